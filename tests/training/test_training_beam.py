"""Training under its beam against training over every path."""

import numpy as np
from support import run

from cepmd.io.htk.mmf import read_models


def test_the_beam_leaves_the_models_as_they_are(here):
    for name, beam in (("pruned", "-t 250"), ("whole", "-t 0")):
        run(f"mdtrain -j 1 -S noisy.scp -I test.txt --dict model/dict -H model/hmms.mmf -M {name} {beam} model/hmmlist")
    pruned, whole, before = (read_models([f"{name}/hmms.mmf"]).mixtures for name in ("pruned", "whole", "model"))
    assert np.abs((pruned.means - whole.means) / np.sqrt(whole.variances)).max() < 1e-3
    assert np.abs(whole.means[0] - before.means[0]).max() > 0.1
