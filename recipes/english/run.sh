#!/usr/bin/env bash
# Makes a model like en from any transcribed corpus and dictionary, in any language.
#
#   run.sh CORPUS DICTIONARY NOISES OUT [OPTION...]
#
# CORPUS is a Kaldi data directory, a manifest, or a folder of recordings with their transcripts beside them. NOISES is
# a folder of recordings with no speech. The options are those of `cepmd hybrid`, such as --steps. It needs the extras
# `learn` and `encoder`, and leaves OUT/model, for mdrecog --model. Run it again to resume.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
[[ ${1-} != --help ]] || { usage && exit; }
(($# > 3)) || die 'CORPUS, DICTIONARY, NOISES and OUT are needed; see --help' 2
corpus=$1 dictionary=$2 noises=$3 out=$4
[[ -d $noises ]] || die "$noises: no such folder; give a folder of noise recordings"

# Gaussian monophones give the first alignments. A few recordings that they cannot use are no reason to stop.
[[ -f $out/phones/hmms.mmf ]] ||
  mdtrain -S "$corpus" -I "$corpus" --dict "$dictionary" --mixtures 16 --iterations 3 --penalty 0 --resume -M "$out/phones" ||
  [[ -f $out/phones/hmms.mmf ]]
cepmd hybrid -S "$corpus" -I "$corpus" --aligner "$out/phones" --noise "$noises" -o "$out/model" "${@:5}"
