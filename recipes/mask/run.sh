#!/usr/bin/env bash
# Trains the learned mask on your own recordings, and chooses among its last checkpoints by word accuracy.
#
#   run.sh MODEL LIST TRANSCRIPTS OUT --speech DIR... --noise DIR... [--steps N]
#
# MODEL is a folder from mdtrain. LIST has noisy recordings of speakers who are not in --speech. The other options are
# those of `cepmd learn`. It leaves OUT/best.npz, for --set MASKWEIGHTS=OUT/best.npz. Run it again to resume.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
[[ ${1-} != --help ]] || { usage && exit; }
(($# > 4)) || die 'MODEL, LIST, TRANSCRIPTS, OUT, --speech and --noise are needed; see --help' 2
model=$1 list=$2 transcripts=$3 out=$4

# accuracy_with [MDRECOG_OPTION...]
accuracy_with() {
  mdrecog --model "$model" -S "$list" "$@" | mdscore -I "$transcripts" - |
    sed -n 's/^WORD.*Acc=\([-0-9.]*\).*/\1/p'
}

shipped=$(accuracy_with) # first, so that a wrong path shows before hours of training
cepmd learn -o "$out" "${@:5}"
for step in $(find "$out" -name 'step-*.npz' | sed 's/.*step-//; s/.npz$//' | sort -n | tail -n 5); do
  echo "$(accuracy_with --set "MASKWEIGHTS=\"$out/step-$step.npz\"") $step"
done | sort -k 1,1gr -k 2,2nr >"$out/accuracies"
read -r best step <"$out/accuracies"
cp "$out/step-$step.npz" "$out/best.npz"
echo "$out/best.npz is step $step, with a word accuracy of $best. The weights that come with cepmd give $shipped."
