"""A variance may be as small as a float can be, as HTK leaves it for a feature that never varies."""

from pathlib import Path

import numpy as np
import pytest
from support import run, write_htk

from cepmd import CepmdError
from cepmd.io.htk.mmf import parse_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.kernels.emission import score_states


def model(name, mean, constant, variance):
    state = f"<STATE> 2 <MEAN> 2 {mean} {constant} <VARIANCE> 2 1 {variance}"
    return f'~h "{name}" <BEGINHMM> <NUMSTATES> 3 {state} <TRANSP> 3 0 1 0 0 0.5 0.5 0 0 0 <ENDHMM>\n'


@pytest.mark.parametrize("variance", ["1e-30", "1e-40", "1e-60"])
def test_it_is_scored_as_by_htk_and_written_back(variance):
    models = parse_models(f"~o <VECSIZE> 2 <USER>\n{model('a', 0, 0, variance)}".encode(), "m")
    score = score_states(models.mixtures, np.zeros((1, 2), np.float32))
    assert score.ravel()[0] == pytest.approx(-np.log(2 * np.pi * 1e-15), abs=1e-3)
    assert np.array_equal(parse_models(format_models(models), "m").variances, models.variances)
    with pytest.raises(CepmdError, match="above 0"):
        parse_models(f"~o <VECSIZE> 2 <USER>\n{model('a', 0, 0, 0)}".encode(), "m")


def test_a_constant_feature_does_not_drown_the_others():
    Path("mmf").write_text("~o <VECSIZE> 2 <USER>\n" + model("a", 0, 3.7, 1e-30) + model("b", 4, 3.7, 1e-30))
    Path("list").write_text("a\nb\n"), Path("dict").write_text("a a\nb b\n"), Path("g").write_text("( a | b )")
    write_htk("x.htk", [[0.1, 3.7]] * 5), write_htk("y.htk", [[4.1, 3.7]] * 5)
    assert run("mdrecog -j 1 -H mmf --grammar g dict list x.htk y.htk").out == "x a\ny b\n"
