"""mdrecog."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from cepmd.decode import DecodeOptions
from cepmd.decode.adapt import ADAPTATIONS
from cepmd.decode.rules import RULES
from cepmd.errors import UsageError, about
from cepmd.masks import MaskOptions

from . import options
from .base import Command, Number, Numbers
from .batches import Batch, batch, text_sink

if TYPE_CHECKING:
    from cepmd.decode.output import Layout
    from cepmd.hmm.directory import ModelDirectory

REFUSED = dict.fromkeys(["-h", "-k", "-E", "-J", "-K"], "adaptation transforms")
REFUSED |= dict.fromkeys(["-e", "-g"], "live audio") | dict.fromkeys(["-q", "-z"], "lattice output")
REFUSED |= {"-u": "a limit on active models", "-v": "a word-end beam"}
REFUSED |= dict.fromkeys(["-G", "-P"], "other label formats")
_DEFAULT = DecodeOptions()


class Vocabulary(NamedTuple):
    model: str | None
    network: str | None
    grammar: str | None
    align: bool
    boundary: str | None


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


def _choice(flag: str, default: str, others: list[str], text: str) -> options.Function:
    return click.option(flag, type=click.Choice([default, *others]), default=default, help=text)


@click.command("recog", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[DICT HMMLIST] [FILE...]")
@options.group(
    "vocabulary",
    Vocabulary,
    click.option("--model", type=options.FOLDER, help="A folder from mdtrain; or give -H, DICT and HMMLIST."),
    click.option("-w", "--network", type=options.PATH, help="A word network in SLF.  [default: the model's]"),
    click.option("--grammar", type=options.PATH, help="An HParse grammar, in place of a network."),
    click.option("-a", "--align", is_flag=True, help="Align each utterance to its transcript, from -I or -L."),
    click.option("-b", "--boundary", metavar="WORD", help="With -a, put this word at both ends."),
)
@click.option("--masks", type=options.PATH, help="Masks from mdmask.  [default: estimated from the audio]")
@click.option("--adapt", type=click.Choice(list(ADAPTATIONS)), help="[default: vts with --model and gauss, else none]")
@options.group(
    "decoding",
    DecodeOptions,
    click.option("--rule", type=click.Choice(list(RULES)), default=_DEFAULT.rule, help="How states score features."),
    click.option("-p", "--penalty", type=Number(), default=0.0, help="Added for each word, beyond the network's own."),
    click.option("-s", "--grammar-scale", type=Number(), default=1.0, help="Scales the network's log probabilities."),
    click.option("-r", "--pronunciation-scale", type=Number(), default=1.0, help="Scales the dictionary's."),
    click.option(
        "--subtract/--no-subtract", default=None, help="Subtract the noise.  [default: for marginal and soft]"
    ),
    _choice("--impute", _DEFAULT.impute, ["state"], "For impute: a guess for each Gaussian, or for each state."),
    _choice("--correction", _DEFAULT.correction, ["1", "2", "both"], "For impute: corrections to its scores."),
    _choice("--uncertainty", _DEFAULT.uncertainty, ["prior-divided"], "For uncertainty: the form of the rule."),
    _choice("--posteriors", _DEFAULT.posteriors, ["forward-backward", "nbest"], "For norm: the state posteriors."),
    click.option("--classes", type=click.IntRange(1, 2), default=1, help="For norm: 2 treats silence apart."),
    click.option("--passes", type=options.COUNT, help="For norm and vts: searches.  [default: 2; vts up to 4]"),
    click.option("--phase", type=Number(-0.9, 10), default=_DEFAULT.phase, help="For vts: the noise model's α."),
    click.option(
        "--outliers", type=Number(0, 0.5), default=_DEFAULT.outliers, help="For vts: the share of wild values."
    ),
    click.option("--widen", type=Number(0), default=_DEFAULT.widen, help="For vts: how far to allow for new voices."),
)
@options.beam
@click.option("-n", "--nbest", type=Numbers(1, 2), metavar="TOKENS [N]", help="Write the N best; TOKENS is ignored.")
@options.group(
    "output",
    Output,
    click.option("-i", "--out", type=options.PATH, help="The file to write.  [default: standard output]"),
    click.option(
        "--format", "form", type=click.Choice(["text", "mlf", "ctm", "textgrid", "jsonl"]),
        help="[default: mlf with -i, -m, -f or -n, else text]",
    ),
    click.option("-l", "--out-dir", "folder", help="A folder for one file an utterance; with -i, the MLF's path."),
    click.option("-y", "--out-ext", "extension", help="The extension of output labels.  [default: rec]"),
    click.option("-o", "--label-flags", "flags", default="", help="HVite's letters from NCSTWMX: S drops scores."),
    click.option("-m", "--models", is_flag=True, help="Write each model's times."),
    click.option("-f", "--states", is_flag=True, help="Write each state's times."),
)  # fmt: skip
@options.mask_options()
@options.model_files
@options.labels
@options.configuration
@batch
@click.option("-c", "--tied-mixture-beam", hidden=True, expose_value=False)
def command(
    files: tuple[str, ...],
    vocabulary: Vocabulary,
    masks: str | None,
    adapt: str | None,
    decoding: DecodeOptions,
    beam: tuple[float, ...] | None,
    nbest: tuple[float, ...] | None,
    output: Output,
    mask_options: MaskOptions,
    model_files: options.ModelFiles,
    labels: options.Labels,
    configuration: options.Configuration,
    batch: Batch,
) -> None:
    """Recognise or align audio or features, as HVite does. A FILE of - reads a stream from mdfeat.

    \b
    Examples:
      mdrecog --model model -S data/test.scp
      mdrecog --model model -S data/test.scp --rule soft -i soft.mlf
      mdrecog -C model/config -H model/hmms.mmf -w model/wdnet -S data/test.scp model/dict model/hmmlist
    """
    from cepmd.batch.decoding import DecodeTask
    from cepmd.batch.run import Item
    from cepmd.decode.decoder import Decoder
    from cepmd.formats.labels import MLF_HEADER
    from cepmd.formats.lists import Entry
    from cepmd.formats.masks import MaskFile

    stored, sources = _load(vocabulary, model_files, configuration, files)
    count = max(int(nbest[1]), 1) if nbest and len(nbest) > 1 else 1
    adapt = adapt or ("auto" if vocabulary.model else "none")
    decoding = decoding._replace(adapt=adapt, beam=beam or (), hypotheses=count, masks=mask_options)
    network, layout = None if vocabulary.align else stored.network, output.layout(count)
    with about(vocabulary.network or vocabulary.grammar or vocabulary.model or files[0]):
        mask_file = MaskFile(batch.place(masks)) if masks else None
        decoder = Decoder(stored.models, stored.config, stored.dictionary, network, decoding, mask_file)
    transcripts, ends = labels.load(), [vocabulary.boundary] if vocabulary.boundary else []

    def item(entry: Entry) -> Item:
        words = transcripts.of(entry).words(stored.config.transalt, stored.config.translev) if vocabulary.align else []
        return Item(entry, batch.place(layout.label_path(entry)) if output.separate else None, (*ends, *words, *ends))

    items = batch.items(files if vocabulary.model else files[2:], item)
    if layout.format == "textgrid" and not output.separate and not (isinstance(items, list) and len(items) < 2):
        raise UsageError(None, "a TextGrid holds one utterance", "give a folder with -l, and no -i")
    out = None if output.out == "-" else output.out
    sink = None if output.separate else text_sink(out, MLF_HEADER * (layout.format == "mlf"))
    batch.run(
        DecodeTask(decoder, layout), items, out, sink, [*sources, *filter(None, [masks])], stored.config.as_text()
    )


def _load(
    vocabulary: Vocabulary,
    model_files: options.ModelFiles,
    configuration: options.Configuration,
    files: tuple[str, ...],
) -> tuple[ModelDirectory, list[str | Path]]:
    """The models, front end, dictionary and network, and the files that they came from."""
    from cepmd.formats import dictionary, mmf, slf
    from cepmd.hmm.directory import FILES, ModelDirectory

    ways = [way for way in (vocabulary.network, vocabulary.grammar, vocabulary.align) if way]
    if vocabulary.model and model_files.given:
        raise UsageError(None, "--model and -H both give models", "leave one out")
    if not vocabulary.model and (len(files) < 2 or not (model_files.given or ways)):
        configuration.load()
        raise UsageError(None, "there are no models", "give --model DIR, or -H FILE with a dictionary and a model list")
    if len(ways) > 1 or not (ways or vocabulary.model):
        raise UsageError(None, "expected one of -w NETWORK, --grammar FILE and -a", "give exactly one")
    network = slf.read_network(vocabulary.network) if vocabulary.network else None
    if vocabulary.grammar:
        from cepmd.formats.grammar import read_grammar

        network = read_grammar(vocabulary.grammar)
    sources: list[str | Path] = [way for way in ways if isinstance(way, str)]
    if vocabulary.model:
        stored = ModelDirectory.read(vocabulary.model)
        stored = stored._replace(config=configuration.load(stored.config), network=network or stored.network)
        return stored, sources + [Path(vocabulary.model, name) for name in FILES]
    config = configuration.load()
    models = mmf.read_models(model_files.mmfs, files[1], model_files.hmm_folder, model_files.hmm_extension)
    sources += [*files[:2], *sorted({macro.file for macro in models.macros})]
    return ModelDirectory(models, config, dictionary.read_dictionary(files[0]), network or slf.Network()), sources
