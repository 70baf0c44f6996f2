"""Random cases against HTK's own tools, where they are on the PATH."""

from pathlib import Path

import numpy as np
import pytest
from comparing import same_features, same_labels, same_models, same_report
from support import lines, run, speak, write_htk, write_wav
from tied_models import tied_models

pytestmark = pytest.mark.usefixtures("htk")


def random_config(random, rate):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    base = pick("MFCC", "MFCC", "PLP", "FBANK", "MELSPEC")
    kind = base + pick("", "_E", *["_0"] * (base in ("MFCC", "PLP")))
    low, high = pick((-1, -1), (-1, 3400), (0, rate // 2), (64, 3400), (300, 3400))
    keys = {
        "TARGETKIND": kind + pick("", "_D", "_D_A", "_D_A_T") + pick("", "_Z") if base != "MELSPEC" else kind,
        "TARGETRATE": pick(100000, 80000, 125000), "WINDOWSIZE": pick(250000, 200000, 320000, 256000),
        "NUMCHANS": pick(15, 20, 26, 40), "NUMCEPS": pick(8, 12, 13), "LPCORDER": pick(13, 14),
        "CEPLIFTER": pick(0, 22, 30),
        "PREEMCOEF": pick(0, 0.95, 0.97), "LOFREQ": low, "HIFREQ": high,
        "ESCALE": pick(0.1, 1), "SILFLOOR": pick(30, 50), "COMPRESSFACT": pick(0.33, 0.5), "CEPSCALE": pick(1, 2),
        "DELTAWINDOW": pick(1, 2, 3), "ACCWINDOW": pick(1, 2, 3), "THIRDWINDOW": pick(1, 2),
        "WARPFREQ": pick(1, 1, 0.9, 1.1), "WARPLCUTOFF": pick(200, 500), "WARPUCUTOFF": 2800,
        "ADDDITHER": pick(0, 0, 2),
    }  # fmt: skip
    for key in ("USEHAMMING", "USEPOWER", "ZMEANSOURCE", "RAWENERGY", "ENORMALISE", "SAVEWITHCRC"):
        keys[key] = pick("T", "F")
    for key in ("SIMPLEDIFFS", "V1COMPAT", "DOUBLEFFT"):
        keys[key] = pick("T", "F", "F", "F")
    return "SOURCEFORMAT = WAVE\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


@pytest.mark.parametrize("seed", range(40))
def test_random_front_ends(seed):
    random = np.random.default_rng(seed)
    rate = int(random.choice([8000, 11025, 16000, 22050, 32000, 44100, 48000]))
    write_wav("a.wav", speak(["yes", "no"], random, rate) + 40, rate)
    Path("config").write_text(random_config(random, rate))
    run("HCopy -C config a.wav theirs && mdfeat -C config a.wav ours")
    same_features("ours", "theirs")


@pytest.mark.parametrize(
    ("stored", "wanted"),
    [
        ("MFCC_E_0_D", "MFCC_0"),
        ("MFCC_E", "MFCC_E_D_A_Z"),
        ("MFCC_0_D", "MFCC_0_D_A"),
        ("MFCC_0_D_A", "MFCC_0_D_Z"),
        ("FBANK_E", "MFCC_E_D"),
        ("FBANK", "MFCC"),
        ("MELSPEC", "MFCC_D"),
    ],
)
def test_conversions_and_each_others_checksums(stored, wanted):
    write_wav("a.wav", speak(["yes"], np.random.default_rng(0)))
    Path("first").write_text(f"SOURCEFORMAT = WAV\nTARGETRATE = 100000\nTARGETKIND = {stored}\nSAVECOMPRESSED = T\n")
    Path("second").write_text(f"TARGETKIND = {wanted}\nNUMCEPS = 12\n")
    run("mdfeat -C first a.wav a.htk && HCopy -C second a.htk theirs && mdfeat -C second a.htk ours")
    same_features("ours", "theirs")


@pytest.mark.parametrize("audio", ["test.scp", "noisy.scp"])
def test_hvite_decodes_with_a_model_directory(here, audio):
    run(f"HVite -C model/config -H model/hmms.mmf -w model/wdnet -S {audio} -l '*' -i theirs model/dict model/hmmlist")
    run(f"mdrecog --model model --adapt none -S {audio} -l '*' -i ours")
    assert "Acc=100.00" in run("mdscore -I theirs ours").out
    assert [row.split()[:2] for row in lines("ours")] == [row.split()[:2] for row in lines("theirs")]


@pytest.fixture
def tied():
    """Tied models in two files, logical triphones, a dictionary with choices, and a network with scores."""
    random = np.random.default_rng(1)
    # HERest's likelihood for a Gaussian that two states share is above the sum over all paths, so here none is.
    macros, mark, definitions = tied_models(random).replace('0.5 ~m "mix"', '0.5 ~u "mu" ~v "var"').partition('~h "a"')
    definitions += '~h "q" <BeginHMM> <NumStates> 3 <State> 2 <Mean> 3 0 0 0 <Variance> 3 1 1 1'
    definitions += " <TransP> 3 0 1 0 0 .7 .3 0 0 0 <EndHMM>\n"
    Path("macros").write_text(macros)
    Path("hmmdefs").write_text(mark + definitions)
    Path("list").write_text("a\nb\nc\nq\nsp\nx+y a\nx-y b\nx-y+x c\ny-x a\ny+x b\nx c\n")
    Path("dict").write_text("ONE 0.7 a b sp\nONE [UNO] 0.3 b a sp\nSIL [] q\nTWO b c sp\n")
    Path("tridict").write_text("ONE x y sp\nSIL [] q\nTWO x y x sp\nTWO y x\n")
    Path("net").write_text(
        "N=5 L=7\nI=0 W=SIL\nI=1 W=ONE\nI=2 W=TWO\nI=3 W=!NULL\nI=4 W=SIL\nJ=0 S=0 E=3 l=-0.5\nJ=1 S=3 E=1 l=-1\n"
        "J=2 S=3 E=2 l=-0.2\nJ=3 S=1 E=3\nJ=4 S=2 E=3 l=-0.3\nJ=5 S=1 E=4 l=-2\nJ=6 S=2 E=4\n"
    )
    for number in range(12):
        write_htk(f"u{number}.htk", np.repeat(random.normal(size=(15, 3)), 4, 0) + random.normal(0, 0.5, (60, 3)))
    for name, choices in (("words", ["ONE", "TWO"]), ("models", ["a", "b\nsp", "c"])):
        entries = (
            f'"*/u{number}.lab"\n' + "\n".join([*random.choice(choices, 4), choices[0]]) + "\n.\n"
            for number in range(12)
        )
        Path(f"{name}.mlf").write_text("#!MLF!#\n" + "".join(entries))
    Path("files").write_text("".join(f"./u{number}.htk\n" for number in range(12)))


@pytest.mark.parametrize(
    "options",
    [
        "-w net dict", "-w net -p -3 -s 2.5 -r 2 dict", "-w net -m -p -1 dict", "-w net -f dict", "-w net -m -f dict",
        "-w net -o NC dict", "-w net -m -o STW -y lab dict", "-w net -m -f -o M dict", "-w net -m tridict",
        "-w net -m -o X tridict", "-a -I words.mlf -b SIL -m dict", "-a -I words.mlf -p -2 tridict",
        "-w net -t 200 dict",
    ],
)  # fmt: skip
def test_hvite_options(tied, options):
    arguments = f"-H macros -H hmmdefs -S files -l '*' {options} list"
    run(f"HVite -i theirs {arguments} && mdrecog -i ours {arguments}")
    same_labels("ours", "theirs")


@pytest.mark.parametrize("options", ["", "-u mv", "-u tw -w 9000", "-v 1.5 -B", "-m 20", "-t 250 150 1000"])
def test_herest_options(tied, options):
    # HERest passes over some paths of a model with skips, and -w revives a missing component.
    whole = (
        Path("macros")
        .read_text()
        .replace("0 0.9 0.1 0  0 0.6 0.3 0.1", "0 1 0 0 0 0.6 0.4 0")
        .replace("<NumMixes> 3", "<NumMixes> 2")
    )
    Path("macros").write_text(whole.replace("<Mixture> 3", "<Mixture> 2"))
    arguments = f"-H macros -H hmmdefs -S files -I models.mlf {options} list"
    exact = arguments.replace("-t 250 150 1000", "")  # The two prune differently, so ours is held to the full sum.
    run(f"mkdir theirs && HERest -M theirs {exact} && mdtrain -M ours {arguments}")
    same_models(["ours/macros", "ours/hmmdefs"], ["theirs/macros", "theirs/hmmdefs"])
    run("HHEd -H ours/macros -H ours/hmmdefs -w again /dev/null list")
    same_models(["again"], ["ours/macros", "ours/hmmdefs"])


@pytest.mark.parametrize("options", ["-t -f", "-n -t", "-h", "-h -f -p", "-h -k %*", "-k %%* -f", "-s -p", "-e a b -t"])
def test_hresults_options(options):
    random, names = np.random.default_rng(0), ["a", "b", "c", "a-b+c"]
    Path("list").write_text("\n".join(names[:3] if "-s" in options else names) + "\n")
    for side, extension in (("ref", "lab"), ("hyp", "rec")):
        entries = (
            f'"{n % 3}u{n}.{extension}"\n'
            + "".join(f"{w}\n" for w in random.choice(names, random.integers(1, 9)))
            + ".\n"
            for n in range(99)
        )
        Path(side).write_text("#!MLF!#\n" + "".join(entries))
    same_report(*(run(f"set -f; {tool} {options} -I ref list hyp").out for tool in ("mdscore", "HResults")))
