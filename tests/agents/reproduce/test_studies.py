import numpy as np
import pandas as pd
import pytest

from dc_agents.reproduce import STUDIES, kwon_3, urgaonkar
from dc_agents.reproduce.study import Findings, if_idle
from helpers import site


@pytest.mark.slow
@pytest.mark.parametrize("parts", [urgaonkar.PARTS[:1], pytest.param(urgaonkar.PARTS, marks=pytest.mark.slow)])
def test_reproduce(cli, monkeypatch, parts):
    monkeypatch.setattr(urgaonkar, "PARTS", parts)
    site(20).to_csv("mine.csv", index=False)
    assert cli("reproduce", "urgaonkar", "--traces", "mine.csv", "--jobs", 1, "--out", "out")[0] == 0
    assert pd.read_csv("out/claims.csv")["verdict"][:3].tolist() == ["matches", "differs", "matches"]
    assert "No study would use" in cli("reproduce", "chau_yang", "--traces", "mine.csv")[1]


def test_a_claim_that_doing_nothing_would_pass_is_inconclusive():
    found = Findings()
    for holds, idle_passes in ((True, False), (True, True), (False, True)):
        found.judge("a paper", "saves more", "more", "", holds, "It does not.", doubt=if_idle(idle_passes))
    assert [claim.verdict for claim in found.claims] == ["matches", "inconclusive", "differs"]


def test_a_policy_and_its_control_meet_one_test():
    assert kwon_3.holds_at(np.linspace(2.8, 3.2, 24), 3) and not kwon_3.holds_at(np.full(24, 2.73), 3)


MATCHES, DIFFERS, UNCLEAR, NO_DATA = "matches", "differs", "inconclusive", "needs data that is not public"
VERDICTS = {  # on each claim, in the order of its report
    "chau_yang": [UNCLEAR, NO_DATA, UNCLEAR, NO_DATA, DIFFERS, MATCHES, DIFFERS],
    "kwon_2": [MATCHES, MATCHES, UNCLEAR, MATCHES, UNCLEAR, MATCHES],
    "kwon_3": [MATCHES, MATCHES, UNCLEAR, UNCLEAR, MATCHES, MATCHES],
    "kwon_4": [MATCHES, DIFFERS, DIFFERS, DIFFERS, MATCHES, UNCLEAR],
    "kwon_5": [NO_DATA, MATCHES, MATCHES, MATCHES, MATCHES, MATCHES],
}


@pytest.mark.slow
@pytest.mark.parametrize("study", [name for name in STUDIES if name != "urgaonkar"])
def test_each_claim_of_a_study_gets_its_verdict(cli, study):
    code, said = cli("reproduce", study, "--jobs", 1, "--out", "out")
    assert code == 0, said
    assert pd.read_csv("out/claims.csv")["verdict"].tolist() == VERDICTS[study]
