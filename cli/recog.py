"""mdrecog."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from cepmd.decode import DICT, OPTIONS
from cepmd.errors import UsageError, log
from cepmd.masks import MASKS
from cepmd.options import Choices

from . import options
from .base import Command, Number, Numbers
from .batches import Batch, batch, text_sink
from .transforms import InputTransforms, input_transforms

if TYPE_CHECKING:
    from cepmd.batch.aligning import AlignTask
    from cepmd.decode.output import Layout
    from cepmd.model import Model

REFUSED = {"-E": "parent transforms", "-K": "incremental adaptation: see --speakers"}
REFUSED |= dict.fromkeys(["-e", "-g"], "HVite's live audio: see --live") | dict.fromkeys(["-q", "-z"], "lattice output")
REFUSED |= {"-u": "a limit on active models", "-v": "a word-end beam"}
REFUSED |= dict.fromkeys(["-G", "-P"], "other label formats") | {"-w alone": "rescoring each utterance's own lattice"}


class Output(NamedTuple):
    out: str | None
    form: str | None
    folder: str | None
    extension: str | None
    flags: str
    models: bool
    states: bool

    @property
    def separate(self) -> bool:
        """Whether each utterance gets a file of its own."""
        return not self.out and self.folder not in (None, "*") and self.form in (None, "textgrid")

    def layout(self, hypotheses: int) -> Layout:
        from cepmd.decode.output import Layout

        if unknown := set(self.flags.upper()) - set("NCSTWMX"):
            raise UsageError(None, f"-o takes letters from NCSTWMX, not {min(unknown)}", "name an output file with -i")
        detailed = self.out or self.models or self.states or hypotheses > 1
        form = self.form or ("lab" if self.separate else "mlf" if detailed else "text")
        extension = self.extension or ("TextGrid" if form == "textgrid" else "rec")
        return Layout(form, self.models, self.states, self.flags.upper(), self.folder, extension)


_output = options.group(
    "output",
    Output,
    click.option("-i", "--out", type=options.PATH, help="The file to write.  [default: standard output]"),
    click.option(
        "--format", "form", type=click.Choice(["text", "trn", "mlf", "ctm", "textgrid", "jsonl"]),
        help="[default: mlf with -i, -m, -f or -n, else text]",
    ),
    click.option("-l", "--out-dir", "folder", help="A folder for one file an utterance; with -i, the MLF's path."),
    click.option("-y", "--out-ext", "extension", help="The extension of output labels.  [default: rec]"),
    click.option("-o", "--label-flags", "flags", default="", help="HVite's letters from NCSTWMX: S drops scores."),
    click.option("-m", "--models", is_flag=True, help="Write each model's times."),
    click.option("-f", "--states", is_flag=True, help="Write each state's times."),
)  # fmt: skip
_nbest = click.option(
    "-n", "--nbest", type=Numbers(1, 2), metavar="TOKENS [N]", help="Write the N best; TOKENS is ignored."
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
_live = (
    click.option("--live", is_flag=True, help="Listen to audio on -, and print a line as each segment of speech ends."),
    click.option("--partial", is_flag=True, help="With --live: also print the words so far, whenever they change."),
    click.option("--rate", type=Number(1000, 1e6), metavar="HZ", help="With --live: the rate of raw 16-bit samples."),
)


@click.command("recog", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[DICT HMMLIST] [FILE...]")
@click.option("--model", type=options.FOLDER, help="en, or a folder from mdtrain; or give -H, DICT and HMMLIST.")
@batch
@options.under("Output", _output)
@options.under("Search", options.beam, _nbest)
@options.under("Alignment", *_alignment, options.labels)
@options.under("Listening", *_live)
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
    speakers: str | None,
    transforms: InputTransforms,
    beam: tuple[float, ...] | None,
    nbest: tuple[float, ...] | None,
    output: Output,
    choices: Choices,
    model_files: options.ModelFiles,
    labels: options.Labels,
    configuration: options.Configuration,
    batch: Batch,
) -> None:
    """Recognise or align audio or features, as HVite does. A FILE may be a folder, or - for a stream from mdfeat.

    \b
    Examples:
      mdrecog --model en --grammar coffee.gram order.wav --format jsonl
      mdrecog --model model -S data/test.scp
      mdrecog --model model -S data/test.scp --rule soft -i soft.mlf
      mdrecog -C model/config -H model/hmms.mmf -w model/wdnet -S data/test.scp model/dict model/hmmlist
    """
    from cepmd.batch.decoding import DecodeTask
    from cepmd.batch.run import GroupTask, Item, Task
    from cepmd.decode import networks
    from cepmd.io.htk.labels import MLF_HEADER
    from cepmd.io.lists import Entry
    from cepmd.pipeline import make_decoder

    named = networks.named(choices)
    loaded = _load(model, model_files, configuration, files, len(named) + align)
    count, config = max(int(nbest[1]), 1) if nbest and len(nbest) > 1 else 1, loaded.config
    layout = output.layout(count)
    choices = Choices(**choices.given | {MASKS.name: batch.place(masks)}) if (masks := choices[MASKS]) else choices
    decoder = make_decoder(loaded, choices, beam=beam or (), hypotheses=count, align=align, live=live)
    layout = layout._replace(intents=bool(decoder.network and decoder.network.meanings))
    if not align:
        decoder.need_network()
    inputs = files if model else files[2:]
    if transforms.folders and not transforms.use_transforms:
        log.warning("-J is ignored without -k, as in HVite")
    with_gaps = loaded.conventions.aligns_with_gaps
    if report and not (align and with_gaps):
        raise UsageError(None, "--report is for -a with --model", "leave it out")
    if bool(speakers) + transforms.use_transforms + live > 1:
        raise UsageError(None, "only one of --speakers, -k and --live can be given", "leave the others out")
    if live or rate or partial:
        from .live import check_usage, listen

        check_usage(live, partial, inputs, batch, output.out, layout)
        listen(decoder, layout, inputs[0], rate, partial)
        return
    job = None
    if align:
        from .align import Job

        job = Job(decoder, labels.load(as_htk=not with_gaps), boundary, layout.format == "textgrid")

    def item(entry: Entry) -> Item:
        target = batch.place(layout.label_path(entry)) if output.separate else None
        return job.item(entry, target) if job else Item(entry, target)

    items = batch.items(inputs, item, job.utterances if job else list)
    if layout.format == "textgrid" and not output.separate and not (isinstance(items, list) and len(items) < 2):
        raise UsageError(None, "a TextGrid holds one utterance", "give a folder with -l, and no -i")
    out = None if output.out == "-" else output.out
    sink = None if output.separate else text_sink(out, MLF_HEADER * (layout.format == "mlf"))
    if sink and layout.format == "ctm" and isinstance(items, list):  # A stream's lines cannot wait for its end.
        from cepmd.io.nist.ctm import in_order

        sink = in_order(sink)
    sources = [*named, *loaded.files, *choices.files([DICT, *decoder.setup.options])]
    decode: DecodeTask | AlignTask = DecodeTask(decoder, layout)
    if job and with_gaps:
        decode, sink = (
            job.task(layout),
            job.reporting(sink, report or job.usual_report(output.folder if output.separate else None, out)),
        )
    task: Task | GroupTask = decode
    if speakers:
        from cepmd.batch.speakers import SpeakerTask
        from cepmd.io.speakers import speakers_of

        if not isinstance(items, list):
            raise UsageError(None, "--speakers reads each utterance several times, so it takes no stream", "give files")
        task = SpeakerTask(decode, speakers_of([item.entry for item in items], speakers))
    elif transforms.use_transforms:
        from cepmd.batch.speakers import TransformTask

        folders = [*map(batch.place, transforms.folders)]
        task = TransformTask(decode, transforms.speaker_mask, folders, transforms.extension)
        sources += sorted(path for folder in folders for path in Path(folder).glob("[!.]*"))
    batch.run(task, items, out, sink, sources, config.as_text(), "other")


def _load(
    model: str | None,
    given: options.ModelFiles,
    configuration: options.Configuration,
    files: tuple[str, ...],
    ways: int,
) -> Model:
    """`ways` counts the options that say which words may come."""
    from cepmd.pipeline import load_htk, load_model

    if model and given.given:
        raise UsageError(None, "--model and -H both give models", "leave one out")
    if not model and (len(files) < 2 or not (given.given or ways)):
        configuration.load()
        raise UsageError(None, "there are no models", "give --model DIR, or -H FILE with a dictionary and a model list")
    if ways > 1 or not (ways or model):
        raise UsageError(None, "expected one of -w NETWORK, --grammar FILE, --lm FILE and -a", "give exactly one")
    if model:
        return load_model(model, configuration.load)
    return load_htk(given.mmfs, files[0], files[1], configuration.load(), given.hmm_folder, given.hmm_extension)
