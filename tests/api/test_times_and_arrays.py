"""Times are the recording's own at any rate, and arrays may come as other libraries give them."""

from pathlib import Path

import numpy as np
import pytest
from support import make_corpus, run, speak, write_wav

import cepmd


def test_times_do_not_drift_where_a_frame_is_no_whole_number_of_samples():
    rate, random = 22050, np.random.default_rng(0)
    make_corpus(".", "train", 15, seed=1, longest=1, rate=rate)
    recognizer = cepmd.train("train.scp", "train.txt", "model", mixtures=1, jobs=1)
    word = speak(["yes"], random, rate, floor=(9, 10))
    late = np.rint(np.concatenate([10 * random.standard_normal(44 * rate), word])).astype(np.int16)
    write_wav("late.wav", late, rate)
    Path("said").write_text("late yes\n")
    wanted = 44 + recognizer.recognize(word / 32768, rate)[0].start  # HTK's arithmetic is 0.1 s later.
    htk = "mdrecog -j 1 -C model/config -H model/hmms.mmf -a -I said model/dict model/hmmlist"
    run("mdfeat -C model/config late.wav late.htk")
    starts = [float(run(f"{htk} late.{kind} --format ctm").out.split()[2]) for kind in ("wav", "htk")]
    starts += [recognizer.align(late, rate, ["yes"])[0].start, recognizer.recognize(late, rate)[0].start]
    assert starts == pytest.approx([wanted] * 4, abs=0.04)
    label = int(run(f"{htk} late.wav --format mlf").out.splitlines()[2].split()[0])
    assert label % 100_000 == 0 and label / 1e7 * 220 / 220.5 == pytest.approx(starts[0], abs=0.001)


def test_a_stream_takes_channels_first_and_bytes(corpus):
    recognizer, samples = cepmd.Recognizer.load(corpus / "model"), speak(["no", "yes"], np.random.default_rng(1))
    stereo = np.stack([samples, samples]).astype(np.float32) / 32768
    bytes_ = np.rint(samples / 64 + 128 + np.random.default_rng(2).standard_normal(len(samples))).clip(0, 255)
    for blocks in (np.split(stereo, [800, 801], 1), np.split(stereo.T, [800, 801]), [bytes_.astype(np.uint8), []]):
        stream = recognizer.stream(8000)
        words = [word for block in blocks for word in stream.feed(block)] + stream.finish()
        assert [word.text for word in words] == ["no", "yes"]
    assert [word.text for word in recognizer.recognize(stereo, 8000)] == ["no", "yes"]
    for call in (lambda: recognizer.stream(None), lambda: recognizer.align(stereo, 8000, [1])):
        with pytest.raises(cepmd.CepmdError):
            call()
