"""Aurora's mixtures that overloaded were scaled down, speech and all."""

from pathlib import Path

import numpy as np
import soundfile
from support import run, speak


def test_the_noise_track_of_a_scaled_mixture_holds_no_speech():
    random = np.random.default_rng(0)
    clean = np.rint(speak(["yes", "no", "yes"], random) * 3.5)
    files, noises = {"TRAIN/CLEAN": clean, "TESTA/CLEAN1": clean}, {}
    for snr, level in ((-5, 12000), (0, 7000), (20, 500)):
        noise = np.rint(random.normal(0, level, len(clean)))
        gain = min(1, 32767 / np.abs(clean + noise).max())
        assert (gain < 0.9) == (snr < 20)
        files[f"TESTA/N1_SNR{snr}"], noises[snr] = np.rint(gain * (clean + noise)), gain * noise
    for folder, samples in files.items():
        Path(folder).mkdir(parents=True)
        Path(folder, "MAH_39B.08").write_bytes(samples.astype(">i2").tobytes())
    run("cepmd prep aurora2 . out")
    for snr, noise in noises.items():
        track = soundfile.read(f"out/noisy/subway_{snr}/noise/MAH_39B.wav")[0] * 32768
        assert np.std(track - noise) <= (0.02 * np.std(noise) if snr < 20 else 0)
