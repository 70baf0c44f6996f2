"""mdrecog."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, NamedTuple

import click

from cepmd.batch import ScoreFiles, Transforms
from cepmd.decode import DICT, OPTIONS
from cepmd.errors import UsageError, about
from cepmd.masks import MASKS
from cepmd.options import Choices

from . import options
from .base import Command, Number, Numbers, refuse_unused
from .options import input_transforms

if TYPE_CHECKING:
    from cepmd.decode.output import Layout
    from cepmd.model import Model, Setup

REFUSED = {"-E": "parent transforms", "-K": "incremental adaptation: see --speakers"}
REFUSED |= dict.fromkeys(["-e", "-g"], "HVite's live audio: see --live")
REFUSED |= {"-u": "a limit on active models", "-v": "a word-end beam"}
REFUSED |= dict.fromkeys(["-G", "-P"], "other label formats")
NEEDS = {
    "-b --report -I": "-a",
    "-L -X": "-a --rescore",
    "-J -h": "-k",
    "-q": "-z",
    "--priors": "--scores",
    "--partial --rate": "--live",
}
EXCLUDES = {
    "--rescore": "--grammar -w --speakers --write-scores",
    "--rescore -z": "-a --live --channels",
    "--scores": "-S --live --write-scores",
    "--live": "--write-scores --state-names --speakers -k -S --scheduler --resume",
    "--speakers": "-k",
    "--model": "-H -d -x",
}

EXTENSIONS = {
    "text": "txt",
    "trn": "trn",
    "mlf": "rec",
    "ctm": "ctm",
    "textgrid": "TextGrid",
    "jsonl": "jsonl",
    "states": "ali",
}
BY_EXTENSION = {".trn": "trn", ".ctm": "ctm", ".textgrid": "textgrid", ".jsonl": "jsonl", ".json": "jsonl"}


class Output(NamedTuple):
    out: str | None
    form: str | None
    folder: str | None
    extension: str | None
    flags: str
    models: bool
    states: bool
    lattice_extension: str | None
    lattice_fields: str | None

    def layout(self, hypotheses: int) -> Layout:
        from cepmd.decode.output import Layout

        flags = self.flags.upper()
        if unknown := set(flags) - set("NCSTWMX"):
            raise UsageError(None, f"-o takes letters from NCSTWMX, not {min(unknown)}", "name an output file with -i")
        separate = not self.out and self.folder not in (None, "*") and self.form != "mlf"
        form = self._format(separate, hypotheses)
        if form not in ("mlf", "lab"):
            has_phones = form in ("jsonl", "textgrid")
            unused = {
                "-l": self.folder is not None and not separate and not self.lattice_extension,
                "-y": self.extension is not None and not separate,
                "-o": flags not in ("", "X") or (flags == "X" and not has_phones),
                "-m": self.models and not has_phones,
                "-f": self.states and not has_phones,
                "-n": hypotheses > 1 and form != "jsonl",
            }
            for flag in filter(unused.get, unused):
                cause = f"{flag} has no use with this output, which is {form}"
                raise UsageError(None, cause, "leave it out, or give --format mlf")
        extension = self.extension or EXTENSIONS.get(form, "rec")
        layout = Layout(form, self.models, self.states, flags, self.folder, extension, separate)
        if self.lattice_fields is None:
            return layout
        if unknown := set(self.lattice_fields) - set("Atvalrdmn"):
            cause = f"-q takes letters from Atvalrdmn, not {min(unknown)}"
            raise UsageError(None, cause, "see docs/language-models.md")
        return layout._replace(lattice_fields=self.lattice_fields)

    def _format(self, separate: bool, hypotheses: int) -> str:
        if self.form:
            return self.form
        if separate:
            return "lab"
        if self.out:
            return BY_EXTENSION.get(os.path.splitext(self.out)[1].lower(), "mlf")
        return "mlf" if self.models or self.states or hypotheses > 1 else "text"


_output = options.group(
    "output",
    Output,
    click.option("-i", "--out", type=options.PATH, help="The file to write.  [default: standard output]"),
    click.option(
        "--format", "form", type=click.Choice(list(EXTENSIONS)),
        help="[default: by the name of -i; else mlf with -i, -m, -f or -n; else text]",
    ),
    click.option(
        "-l", "--out-dir", "folder", type=options.PATH, help="A folder for one file an utterance; or the MLF's path."
    ),
    click.option("-y", "--out-ext", "extension", help="The extension of those files.  [default: the format's]"),
    click.option("-o", "--label-flags", "flags", default="", help="HVite's letters from NCSTWMX: S drops scores."),
    click.option("-m", "--models", is_flag=True, help="Write each model's times."),
    click.option("-f", "--states", is_flag=True, help="Write each state's times."),
    click.option("-z", "--lattice-ext", "lattice_extension", metavar="EXT", help="Also write lattices, in -l."),
    click.option("-q", "--lattice-fields", metavar="LETTERS", help="HVite's letters from Atvalr.  [default: tval]"),
)  # fmt: skip
_nbest = click.option(
    "-n", "--nbest", type=Numbers(1, 2), metavar="TOKENS [N]", help="Write the N best; TOKENS is ignored."
)
_rescore = click.option(
    "--rescore", is_flag=True, help="Search each utterance's lattice, beside it or in -L. So does -w with no file."
)
_alignment = (
    click.option(
        "-a", "--align", is_flag=True, help="Align each utterance to its transcript: beside it, or from -I or -L."
    ),
    click.option("-b", "--boundary", metavar="WORD", help="With -a, put this word at both ends."),
    click.option(
        "--report",
        type=options.FOLDER,
        help="Write each file's fit and the unknown words here.  [default: with a corpus's results]",
    ),
)
_speakers = click.option(
    "--speakers", type=options.PATH, metavar="UTT2SPK|DIR", help="Adapt to each speaker, from all their utterances."
)


_scores = options.group(
    "scores",
    ScoreFiles,
    click.option("--scores", "given", type=options.PATH, help="Decode these, in place of audio: .h5, .ark, or -."),
    click.option("--priors", type=options.PATH, help="The states' counts or priors, if the scores are posteriors."),
    click.option("--write-scores", "written", type=options.PATH, help="Also write them, frames by states."),
    click.option("--state-names", "names", type=options.PATH, help="Write each state's name and number."),
)
_live = (
    click.option("--live", is_flag=True, help="Listen to audio on -, and print a line as each segment of speech ends."),
    click.option("--partial", is_flag=True, help="With --live: also print the words so far, whenever they change."),
    click.option("--rate", type=Number(1000, 1e6), metavar="HZ", help="With --live: the rate of raw 16-bit samples."),
    click.option("--channels", type=options.COUNT, metavar="N", help="Of raw samples, interleaved.  [default: 1]"),
)


@click.command("recog", cls=Command, refused=REFUSED, alone={"-w": "--rescore"})
@click.argument("files", nargs=-1, type=options.PATH, metavar="[DICT HMMLIST] [FILE...]")
@click.option("--model", type=options.FOLDER, help="en, or a folder from mdtrain; or give -H, DICT and HMMLIST.")
@options.batch
@options.under("Output", _output)
@options.under("Search", options.beam, _nbest, _rescore)
@options.under("Alignment", *_alignment, options.labels)
@options.under("Listening", *_live)
@options.under("State scores", _scores)
@options.under("Speakers", _speakers, input_transforms("-k", "Decode"))
@options.of_methods(OPTIONS)
@options.under("HTK's model files", options.model_files)
@options.configuration
@click.option("-c", "--tied-mixture-beam", hidden=True, expose_value=False)
def command(
    files: tuple[str, ...],
    model: str | None,
    align: bool,
    boundary: str | None,
    report: str | None,
    live: bool,
    partial: bool,
    rate: float | None,
    channels: int | None,
    speakers: str | None,
    transforms: Transforms,
    beam: tuple[float, ...] | None,
    nbest: tuple[float, ...] | None,
    rescore: bool,
    output: Output,
    scores: ScoreFiles,
    choices: Choices,
    model_files: options.ModelFiles,
    labels: options.Labels,
    configuration: options.Configuration,
    batch: options.Batch,
) -> None:
    """Recognise or align audio or features, as HVite does. A FILE may be a folder, or - for a stream from mdfeat.

    \b
    Examples:
      mdrecog --model en --grammar coffee.gram order.wav --format jsonl
      mdrecog --model model -S data/test.scp
      mdrecog --model model -S data/test.scp --rule soft -i soft.mlf
      mdrecog -C model/config -H model/hmms.mmf -w model/wdnet -S data/test.scp model/dict model/hmmlist
    """
    from cepmd.batch.recognition import Lattices, recognise
    from cepmd.decode import networks
    from cepmd.pipeline import make_decoder

    refuse_unused(NEEDS, EXCLUDES)
    paths = files if model else files[2:]
    if scores.given and paths:
        raise UsageError(None, "FILE has no use with --scores, which is the input", "leave it out")
    lattices = Lattices(output.lattice_extension)
    if rescore:
        extension = "lat" if labels.label_extension == "lab" else labels.label_extension
        lattices = lattices._replace(read=extension, read_folder=labels.label_folder)
    count = max(int(nbest[1]), 1) if nbest and len(nbest) > 1 else 1
    layout, named = output.layout(count), networks.named(choices)
    if transforms.use_transforms:
        from cepmd.io.htk.transforms import models_and_transforms

        of_models, of_transforms = models_and_transforms(model_files.mmfs)
        model_files = model_files._replace(mmfs=tuple(of_models))
        transforms = transforms._replace(loaded=tuple(of_transforms))
    loaded = _load(model, model_files, configuration, files, len(named) + align or rescore)
    if masks := choices[MASKS]:
        choices = Choices(**choices.given | {MASKS.name: batch.place(masks)})
    setup = _for_scores(loaded, scores.priors) if scores.given else None
    decoder = make_decoder(
        loaded, choices, beam=beam or (), hypotheses=count, align=align, live=live, setup=setup,
        lattices=bool(lattices.written), rescores=rescore,
    )  # fmt: skip
    if not (align or rescore) and (lattices.written or not decoder.greedy):
        decoder.need_network()
    layout = layout._replace(intents=bool(decoder.network and decoder.network.meanings))
    if live:
        from .live import listen

        listen(decoder, layout, paths, output.out, rate, partial)
        return
    alignments = None
    if align:
        from cepmd.batch.aligning import AlignmentJob

        with_gaps = loaded.conventions.aligns_with_gaps
        alignments = AlignmentJob(decoder, layout, labels.load(as_htk=not with_gaps), with_gaps, boundary, report)
    recognise(
        decoder,
        paths,
        layout,
        batch,
        out=None if output.out == "-" else output.out,
        alignments=alignments,
        speakers=speakers,
        transforms=transforms if transforms.use_transforms else None,
        scores=scores,
        lattices=lattices,
        state_names=loaded.state_names() if scores.written or scores.names else (),
        sources=[*loaded.files, *choices.files([*networks.OPTIONS, DICT, *decoder.setup.options])],
    )


def _for_scores(model: Model, priors: str | None) -> Setup:
    from cepmd.acoustic import given
    from cepmd.io.stored.scores import read_priors

    with about(priors or model.name):
        return given.set_up(model, read_priors(priors) if priors else None)


def _load(
    model: str | None,
    given: options.ModelFiles,
    configuration: options.Configuration,
    files: tuple[str, ...],
    ways: int,
) -> Model:
    """`ways` counts the options that say which words may come."""
    from cepmd.pipeline import load_htk, load_model

    if not model and (len(files) < 2 or not (given.given or ways)):
        configuration.load()
        raise UsageError(None, "there are no models", "give --model DIR, or -H FILE with a dictionary and a model list")
    if ways > 1 or not (ways or model):
        raise UsageError(None, "expected one of -w NETWORK, --grammar FILE, --lm FILE and -a", "give exactly one")
    if model:
        return load_model(model, configuration.load)
    return load_htk(given.mmfs, files[0], files[1], configuration.load(), given.hmm_folder, given.hmm_extension)
