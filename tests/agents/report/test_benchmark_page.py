"""How the benchmark's table and picture mark a policy that exceeds a limit."""

import pandas as pd
import pytest

from dc_agents.report.benchmark_page import Results
from dc_agents.scoring.aggregate import TaskScores
from dc_agents.scoring.intervals import Estimate


def task(infeasible=None, **scores):
    """Return a task whose best baseline is mpc. It has a limit if `infeasible` names a policy."""
    summary = pd.DataFrame({"score": scores})
    summary["score_low"], summary["score_high"] = summary["score"] - 0.02, summary["score"] + 0.02
    summary["lead_low"], summary["lead_high"] = (summary[end] - scores["mpc"] for end in ("score_low", "score_high"))
    if infeasible:
        summary["feasible"] = summary.index != infeasible
    estimates = {name: Estimate(score, 0.01, freedom=1000) for name, score in scores.items()}
    return TaskScores(summary, estimates, {}, "mpc", Estimate(0, 0), has_a_real_baseline=True, doubts=[])


@pytest.fixture
def results():
    tasks = {
        "Storage-Free": task(constant=0.1, mpc=0.5, greedy=0.7, careful=0.5),
        "Storage-Limited": task("greedy", constant=0.1, mpc=0.5, greedy=0.9, careful=0.3),
    }
    return Results(tasks, dict.fromkeys(tasks, ""), ["greedy", "careful"])


def test_a_cross_marks_an_infeasible_score_and_each_mean_that_includes_it(results):
    cells = results.overview().set_index("task")
    assert cells["greedy"].tolist()[:2] == ["0.700 ▲", "0.900 ✗"]
    assert cells["careful"].tolist()[:2] == ["0.500 =", "0.300 ▼"]
    for label in ("Mean", "Interquartile mean"):
        assert cells.loc[label, "greedy"].startswith("0.800")
        assert [name for name, cell in cells.loc[label].items() if "✗" in cell] == ["greedy"]
    assert "greedy is ahead of it on 1, tied on 0 and behind on 0. It is not feasible on 1." in results.answer()


def test_only_an_infeasible_score_is_a_hollow_dot(results):
    [axis] = results.picture().axes
    hollow = [score for line in axis.lines if line.get_markerfacecolor() == "white" for score in line.get_xdata()]
    assert hollow == [0.9]
