"""Every key of HTK 3.4.1 that is not a field of `Config`, and which modules read those that are."""

from __future__ import annotations

from typing import NamedTuple

_READ_DATA = "feat mask mix distortion show codebook train recog"
_READ_LABELS = "mix codebook train recog score"


class Refusal(NamedTuple):
    """A key that changes the result of `commands`, unless it is F, 0, empty or one of `neutral`."""

    commands: str
    remedy: str = "remove it"
    neutral: tuple[str, ...] = ()


_REFUSALS = {
    "CMEANDIR CMEANMASK CMEANPATHMASK VARSCALEDIR VARSCALEFN VARSCALEMASK VARSCALEPATHMASK": Refusal(
        _READ_DATA, "remove it, and use _Z or CMVN = T, which work on each utterance"
    ),
    "HIGHDIFF INPUTXFORM LINEARXFORM MATTRANFN SIDEXFORMMASK NSAMPLES SAVEASVQ VQTABLE USESILDET": Refusal(_READ_DATA),
    "FORCEPKIND": Refusal("feat mask", neutral=("ANON",)),
    "HWAVEFILTER HPARMFILTER HWAVEOFILTER HPARMOFILTER": Refusal(_READ_DATA, "remove it, since no command is ever run"),
    "HLABELFILTER HLABELOFILTER": Refusal(_READ_LABELS, "remove it, since no command is ever run"),
    "HMMLISTFILTER HMMDEFFILTER HMMDEFOFILTER HDICTFILTER HNETFILTER": Refusal(
        "train recog score show", "remove it, since no command is ever run"
    ),
    "STRIPTRIPHONES": Refusal(_READ_LABELS, "remove it; mdscore -s strips contexts"),
    "SOURCELABEL": Refusal(_READ_LABELS, "remove it, and convert the labels to HTK's format", ("HTK",)),
    "TARGETLABEL": Refusal("recog", "remove it, and see --format", ("HTK",)),
    "HTKLABELTIMESCALE": Refusal(_READ_LABELS, "remove it, and give times in units of 100 ns", ("1", "1.0")),
    "LABFILEMASK": Refusal("train recog", "remove it, and list the files as name=path"),
    "HMMSETKIND": Refusal("train recog", neutral=("PLAIN", "SHARED")),
    "ADDSILPHONES": Refusal("recog", "remove it, and end the pronunciations with those phones"),
    "ALIGNMODELMMF ALIGNHMMLIST ALIGNMODELDIR ALIGNMODELEXT ALIGNXFORMDIR ALIGNXFORMEXT ALIGNCOMPLEVEL": Refusal(
        "train"
    ),
    "VFLOORSCALESTR VARFLOORPERCENTILE": Refusal("train"),
    "UPDATEMODE": Refusal("train", "remove it, and see -u"),
    "IGNORECASE": Refusal("score", "give -c instead"),
    "NISTSCORE": Refusal("score", "give -n -h instead"),
    "STRIPCONTEXT": Refusal("score", "give -s instead"),
    "SPEAKERMASK": Refusal("score", "give -k instead"),
    "PHRASELABEL": Refusal("score", "give -a instead", ("SENT",)),
    "PHONELABEL": Refusal("score", "give -b instead", ("WORD",)),
    "MAXWORDLEN": Refusal("score", neutral=("5",)),
}
REFUSALS = {key: refusal for keys, refusal in _REFUSALS.items() for key in keys.split()}

_HARMLESS = (
    # Tracing, checks, storage, and what is told from the files.
    "TRACE HSKIPSTART HSKIPEND ABORTONERR ALLOWOTHERHMMS BINARYACCFORMAT CFWORDBOUNDARY CHKHMMDEFS EXTENDFILENAMES",
    "FACTORLM FORCEOUT KEEPDISTINCT LABELSQUOTE MAXTRYOPEN NATURALREADORDER NONUMESCAPES ORPHANMACFILE PROTECTSTAKS",
    "QUOTECHAR RAWMITFORMAT REMDUPPRON REORDERCOMPS SAVEGLOBOPTS",
    # Approximations for speed, where cepmd works out the whole sum.
    "PRUNEINIT PRUNEINC PRUNELIM MINFORPROB PDE PDE1BLOCKEND PDE2BLOCKEND PDETHRESHOLD1 PDETHRESHOLD2",
    # HTK's own live audio.
    "AUDIOSIG LINEIN LINEOUT MICIN PHONESOUT SPEAKEROUT VOLUMETYPE MEASURESIL OUTSILWARN SELFCALSILDET SILDISCARD",
    "SILENERGY SILGLCHCOUNT SILMARGIN SILSEQCOUNT SPCGLCHCOUNT SPCSEQCOUNT SPEECHTHRESH RECOUTPREFIX RECOUTSUFFIX",
    # Details of something that is itself refused.
    "FOURTHWINDOW MATTRAN SIDEXFORMEXT USEOLDXFORMCVN NSTREAMS DISCRETELZERO STARTSUBLAT ENDSUBLAT MARKSUBLAT",
    "INXFORMMASK PAXFORMMASK SAVEBASECLASS SAVEINPUTXFORM SAVEREGTREE MINOBS",
)
IGNORED = frozenset(" ".join(_HARMLESS).split())

_OF_OTHER_TOOLS = (
    # HAdapt and HMap: adaptation.py reads those that matter.
    "MAPTAU MINEGS MINVAR MIXWEIGHTFLOOR",
    "ADAPTKIND BASECLASS BLOCKSIZE REGTREE SPLITTHRESH TRANSKIND USEBIAS MINOCCTHRESH STOREMINFO KEEPXFORMDISTINCT",
    "SAVESPKRMODELS MAXXFORMITER MLLRDIAGCOV SWAPXFORMS MLLRCOV2CMLLR SEMITIEDFLOOR MAXSEMITIEDITER SEMITIEDMACRO",
    "SEMITIED2INPUTXFORM SEMITIEDVFLOOR NUMNUISANCEDIM STATICSEMITIED INITNUISANCEFR INITNUISANCEFRIDENT",
    "SAVESEMITIEDBINARY",
    *(
        kind + key
        for kind in ("MLLRMEAN", "MLLRCOV", "CMLLR")
        for key in ("SPLITTHRESH", "BLOCKSIZE", "BASECLASS", "REGTREE", "ADAPTKIND")
    ),
    # HMMIRest and lattices.
    "LMSCALE FRAMEDUR WDPEN PHONEBEAM EXACTCORRPRUNE LATPROBSCALE PHNINSPEN QUINPHONE PHONEMEE INSCORRECTNESS",
    "SUBCORRECTNESS PROBSCALE LANGPROBSCALE NOSILENCE EXACTCORRECTNESS CALCASERROR MEECONTEXT USECONTEXT VARSMOOTH",
    "C CW CT E MINOCC MINOCCTRANS MINOCCWEIGHTS DFACTOROCC HCRIT MPE MWE MEE MLE MMIPRIOR MMITAUI ISMOOTHTAU ICRITOCC",
    "ISMOOTHTAUT ISMOOTHTAUW PRIORTAU PRIORTAUW PRIORTAUT PRIORK STATICPRIOR LATFILEMASK LATMASKNUM LATMASKDEN USELLF",
    "BEAMPRUNEARCS COMPRESSMERGE LLFEXT MAXLLFS STARTWORD ENDWORD STARTLMWORD ENDLMWORD FIXBADLATS SORTLATTICE",
    # HCompV, HInit, HRest, HQuant and HHEd.
    "UPDATEMEANS MINVARFLOOR MAXCLUSTITER MINCLUSTSIZE STREAMPROJECTION VDEFUNCT TREEMERGE USELEAFSTATS APPLYVFLOOR",
    "USEMODELNAME TIEDMIXNAME MMFIDMASK",
    # Language modelling, and filters on files that only other tools read or write.
    "DISCOUNT CHECKORDER DCTYPE INCMAPRAW INWMAPRAW KRANGE OUTCMAPRAW OUTWMAPRAW UNIFLOOR UNKNOWNID UNKNOWNNAME",
    "USEINTID",
    "HLANGMODFILTER LGRAMFILTER LWMAPFILTER LCMAPFILTER LMTEXTFILTER HLANGMODOFILTER LGRAMOFILTER LWMAPOFILTER",
    "LCMAPOFILTER HMMLISTOFILTER HNETOFILTER HDICTOFILTER HNOFILTER HNOOFILTER",
)
OF_OTHER_TOOLS = frozenset(" ".join(_OF_OTHER_TOOLS).split())
# A key with one of these prefixes never reaches HCopy, HERest, HVite or HResults as cepmd runs them.
OTHER_MODULES = frozenset([
    "HADAPT", "HARC", "HAUDIO", "HBUILD", "HCOMPV", "HDECODE", "HDMAN", "HEXACTMPE", "HFBLAT", "HFWDBKWDBLAT", "HGRAF",
    "HHED", "HINIT", "HLAT", "HLED", "HLIST", "HLRESCORE", "HLSTATS", "HMAP", "HMMIREST", "HPARSE", "HQUANT", "HREST",
    "HSGEN", "HSLAB", "HSMOOTH",
])  # fmt: skip

_ANY = ("HPARM", "HWAVE", "HCOPY", "HSHELL")
_READERS = {
    "SOURCEFORMAT TARGETFORMAT": ("HPARM", "HCOPY", "HWAVE"),
    "SOURCEKIND TARGETKIND": ("HPARM", "", "HCOPY"),  # HCopy only decides by these whether to call HParm.
    "SOURCERATE": ("HPARM", "HWAVE"),
    "BYTEORDER HEADERSIZE STEREOMODE": ("HWAVE",),
    "NATURALWRITEORDER": ("HPARM", "HWAVE", "HSHELL"),
    "TRANSALT TRANSLEV": ("HLABEL",),
    "REFLEVEL TESTLEVEL": ("HRESULTS",),
    "ALLOWCXTEXP ALLOWXWRDEXP FORCECXTEXP FORCELEFTBI FORCERIGHTBI": ("HNET",),
    "SAVEBINARY": ("HEREST", "HMODEL"),
    "CHANNEL SPECSUB SSFLOOR NOISEEST NOISEFRAMES CMVN SMOOTHWINDOW HIGHCEPS MODELVERSION": _ANY,
    "SOURCECHANNELS ARRAY ARRAYMASKS ENCODER ENHANCE MASKWEIGHTS SSDELTAS": _ANY,
}
_READERS_BY_KEY = {key: modules for keys, modules in _READERS.items() for key in keys.split()}


def readers(key: str) -> tuple[str, ...]:
    """The prefixes under which a field of `Config` counts, the strongest first. No prefix is the empty string."""
    modules = _READERS_BY_KEY.get(key, ("HPARM",))
    return modules if "" in modules else (*modules, "")
