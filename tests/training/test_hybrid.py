"""Training a neural model, which needs PyTorch."""

from pathlib import Path

import numpy as np
import pytest
from support import WORDS, accuracy, run, write_wav

from cepmd.acoustic.neural.network import StateNetwork, input_width
from cepmd.frontend.encoder.weights import identify
from cepmd.io.stored.classifier import format_classifier, read_classifier
from cepmd.values.classifier import Classifier

torch = pytest.importorskip("torch", reason="the extra 'learn' is not installed")


def test_the_decoder_does_pytorchs_arithmetic_on_each_piece():
    from cepmd.training.neural.hybrid import network
    from cepmd.training.neural.hybrid.encoder import TrainableEncoder

    torch.manual_seed(0)
    source = identify("openai/whisper-tiny")
    encoder = TrainableEncoder(source, torch.float32, 0)
    parameters = network.initial_parameters(input_width(encoder.network, source), 3, 7) | encoder.parameters({})
    parameters = {name: value + 0.03 * torch.randn_like(value) for name, value in parameters.items()}
    spectrogram, lengths = 0.3 * torch.randn(90, 80), [3, 42]
    kept = torch.ones(len(network.DILATIONS), 1, network.INNER)
    layers = encoder.layers(parameters, spectrogram, lengths)
    wanted, _ = network.forward(parameters, layers, spectrogram, torch.repeat_interleave(torch.tensor(lengths)), kept)
    weights = network.as_weights(parameters, np.zeros(7, np.float32))
    classifier = Classifier(source, ("a", "b"), weights, encoder.updates(parameters))
    Path("c.npz").write_bytes(format_classifier(classifier))
    stored = read_classifier("c.npz")
    in_integers = StateNetwork(stored, True)
    in_integers.encoder = StateNetwork(stored, False).encoder  # The encoder's integers have a test of their own.
    for runner, tolerance in ((StateNetwork(classifier, False), 1e-4), (in_integers, 0.06)):
        logits = np.vstack([runner.logits(piece.numpy()) for piece in spectrogram.split([6, 84])]).reshape(-1, 7)
        np.testing.assert_allclose(torch.from_numpy(logits).log_softmax(1), wanted, atol=tolerance)
    assert wanted.std() > 0.3


def test_it_keeps_the_aligners_language_for_new_words(here):
    pytest.importorskip("espeakng_loader")
    Path("noises").mkdir()
    write_wav("noises/hiss.wav", np.random.default_rng(0).normal(0, 500, 16000))
    Path("new.txt").write_text("Schmetterling\n")
    run("head -8 train.scp > few.scp; sed s/七/sieben/g train.txt > de.txt")
    run("mdtrain -S few.scp -I de.txt --language de --iterations 1 -M phones")
    run("cepmd hybrid -S few.scp -I de.txt --aligner phones --noise noises -o neural --steps 1")
    assert "Schmetterling" in run("mdrecog --model neural --grammar new.txt --no-reject -S few.scp").out


def test_it_learns_another_language_and_goes_on_from_a_checkpoint(here):
    Path("noises").mkdir()
    write_wav("noises/hiss.wav", np.random.default_rng(0).normal(0, 500, 16000))
    Path("words.dict").write_text("".join(f"\\{word} a{n} b{n}\n" for n, word in enumerate(WORDS)).replace("\\", "", 4))
    Path("words.gram").write_text(f"#JSGF V1.0 UTF-8; grammar g; public <w> = ({' | '.join(WORDS)})+;")
    run("mdtrain -S train.scp -I train.txt --dict words.dict --mixtures 1 -M phones")
    learn = "cepmd hybrid -S train.scp -I train.txt --aligner phones --noise noises"
    assert "phones aligned 60 of 60" in run(f"{learn} -o neural --steps 40").out
    again = run(f"{learn} -o neural --steps 41").out
    assert "going on from step 40" in again and "neural aligned 60 of 60" in again
    assert accuracy("mdrecog --model neural --grammar words.gram -S test.scp") > 80
    further = run(f"{learn.replace('phones', 'neural')} -o further --steps 1").out
    assert "starting from the weights of neural" in further
    assert accuracy("mdrecog --model further --grammar words.gram -S test.scp") > 80
    assert "holds Gaussian models" in run(f"{learn} -o phones", 1).err
