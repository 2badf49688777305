"""Downloads, against a server on loopback and a folder; and the recipes, against the tables that they must give."""

import hashlib
import os
import socket
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dc_envs import InputError, load_dataset
from dc_envs.data.datasets import downloads
from dc_envs.tasks import TASKS, task_id
from helpers import SHARED, needs_real_data

PATH = "owner/worldcup98/commit/two words.csv"
CONTENT = b"period,count\n" + b"".join(b"1998-05-02 00:%02d:00,60\n" % minute for minute in range(60))


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        if not self.server.refusals:
            return super().do_GET()
        self.send_response(self.server.refusals.pop())
        self.send_header("Retry-After", "0")
        self.end_headers()

    def copyfile(self, source, target):
        self.server.requests += 1
        target.write(source.read(self.server.most_bytes))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A mirror with an invented file in place of the World Cup's, and an empty cache."""
    (tmp_path / "mirror" / PATH).parent.mkdir(parents=True)
    (tmp_path / "mirror" / PATH).write_bytes(CONTENT)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "mirror")) as running:
        running.requests, running.most_bytes, running.refusals = 0, -1, []
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(downloads, "checksums", lambda: {PATH: hashlib.sha256(CONTENT).hexdigest()})
        monkeypatch.setenv("DC_ENVS_DATA", str(tmp_path / "cache"))
        monkeypatch.setenv("DC_ENVS_MIRROR", f"http://127.0.0.1:{running.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield running
        running.shutdown()


def test_a_file_is_downloaded_once_and_again_if_it_is_damaged(server, tmp_path, cli):
    said = cli("fetch", "worldcup")[1]
    assert "Martin Arlitt" in said and "Licences: worldcup98-dataset, MIT." in said
    assert load_dataset("worldcup")["arrivals_web"].tolist() == [1] * 12 and server.requests == 1
    (tmp_path / "cache" / PATH).write_bytes(b"damaged")
    assert len(gym.make("dc_envs/ServerSizing-v0", traces="dataset:worldcup", episode_steps=2).task.trace) == 12
    assert server.requests == 2


def test_what_goes_wrong_is_named_and_leaves_nothing(server, tmp_path, monkeypatch):
    def refused(message):
        with pytest.raises(InputError, match=message):
            load_dataset("worldcup")
        assert not list((tmp_path / "cache" / PATH).parent.iterdir())

    server.most_bytes = 100
    refused("cut off")
    server.most_bytes = -1
    (tmp_path / "mirror" / PATH).write_bytes(CONTENT.replace(b"60", b"61"))
    refused("wrong checksum")
    (tmp_path / "mirror" / PATH).unlink()
    refused("404")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        monkeypatch.setenv("DC_ENVS_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        refused("no connection")
    monkeypatch.setenv("DC_ENVS_MIRROR", str(tmp_path / "nowhere"))
    refused("DC_ENVS_MIRROR has no")
    with pytest.raises(InputError, match="Did you mean 'california'"):
        load_dataset("californa")


def test_a_busy_server_gets_more_tries_and_a_password_is_not_shown(server, monkeypatch, tmp_path):
    monkeypatch.setenv("DC_ENVS_MIRROR", f"http://me:secret@127.0.0.1:{server.server_port}")
    server.refusals = [503] * 4
    with pytest.raises(InputError, match="answers 503.*after 4 tries") as refused:
        load_dataset("worldcup")
    assert "secret" not in str(refused.value)
    server.refusals, umask = [429, 503], os.umask(0o002)
    try:
        assert len(load_dataset("worldcup")) == 12
    finally:
        os.umask(umask)
    assert (tmp_path / "cache" / PATH).stat().st_mode & 0o777 == 0o664


def test_a_bad_certificate_is_named(server, monkeypatch):
    def refuse(*_, **__):
        raise downloads.requests.exceptions.SSLError

    monkeypatch.setattr(downloads.requests, "get", refuse)
    with pytest.raises(InputError, match="certificate cannot be verified"):
        load_dataset("worldcup")


def test_two_processes_share_one_download(server):
    script = f"import dc_envs.data.datasets.downloads as d, dc_envs; d.checksums = lambda: {downloads.checksums()}; "
    script += "assert len(dc_envs.load_dataset('worldcup')) == 12"
    processes = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0] and server.requests == 1


def test_the_tasks_are_registered_without_a_download():
    assert all(gym.spec(task_id(name)).vector_entry_point for name in TASKS)
    subprocess.run([sys.executable, "-c", "import sys, dc_envs; assert 'pooch' not in sys.modules"], check=True)


# Each dataset's table, as it was made independently.
TABLES = {
    **{name: f"traces/{name}_hourly.csv" for name in ("california", "texas", "germany", "us_markets", "nyc")},
    "nyc_5min": "traces/nyc_5min.csv.gz",
    "campus": "traces/campus_15min.csv",
    "worldcup": "traces/worldcup_5min.csv",
    "texas_grid": "ercot/texas_grid_hourly.csv",
    "texas_real_time": "ercot/texas_real_time_15min.csv",
    "llm_large": "serving/llm_large_10min.csv",
    "llm_small": "serving/llm_small_10min.csv",
}


@needs_real_data
@pytest.mark.parametrize("name", TABLES)
@pytest.mark.slow
def test_a_recipe_gives_its_table(name):
    expected, built = pd.read_csv(SHARED / TABLES[name]), load_dataset(name)
    assert list(built) == list(expected) and (built["time"].astype(str) == expected["time"]).all()
    differs = ~np.isclose(built.iloc[:, 1:], expected.iloc[:, 1:])
    assert differs.sum() <= (60 if name == "campus" else 0)  # the campus has gaps


@needs_real_data
@pytest.mark.slow
def test_the_small_model_in_texas_joins_three_tables():
    def july(name, column, rows_each):
        rows = pd.read_csv(SHARED / TABLES[name])
        return rows.loc[rows["time"].between("2024-07-01", "2024-07-15"), column].repeat(rows_each).tolist()

    joined = load_dataset("llm_small_texas")
    assert joined["arrivals_chat"].tolist() == pytest.approx(july("llm_small", "arrivals_chat", 2))
    assert joined["price"].tolist() == pytest.approx(july("texas_real_time", "price", 3))
    assert joined["carbon"].tolist() == pytest.approx(july("texas_grid", "carbon", 12))


@needs_real_data
@pytest.mark.slow
def test_azures_log_has_its_known_mean_lengths():
    assert load_dataset("azure_chat")[["input_tokens", "output_tokens"]].mean().round().tolist() == [1155, 211]
