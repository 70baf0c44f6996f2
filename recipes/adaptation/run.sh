#!/usr/bin/env bash
# Adaptation to speakers who are not in the training data, clean and at 5 dB.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick]
#
# With AN4, in its Sphinx layout, it measures `mdrecog --speakers` on words, phones and triphones. With the Free Spoken
# Digit Dataset, it leaves out each speaker in turn, and gives `mdtrain --from` two of their takes of each word. Run it
# again to resume.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
[[ $layout == sphinx || $layout == fsdd ]] || die "this recipe is for AN4 or the Free Spoken Digit Dataset" 2
choose_noises_in_turn

prepare() {
  # shellcheck disable=SC2119
  if [[ $layout == fsdd ]]; then prepare_fsdd isolated; else prepare_speakers; fi
  logged cepmd mix -S "data/$split.scp" "${noise_options[@]}" --loud-frames --snr 5 -o data/noisy
}

# before_and_after NAME PATTERN OPTION...: a row, on the ids that match. The options are those that adapt the model NAME.
before_and_after() {
  local list row="| $1 |"
  grep "$2" "data/$split.txt" >work/own.txt
  for list in "data/$split.scp" data/noisy/list.scp; do
    grep "$2" "$list" >work/own.scp
    row+=" $(accuracy work/own.txt -S work/own.scp --model "models/$1") |"
    row+=" $(accuracy work/own.txt -S work/own.scp "${@:3}") |"
  done
  echo "$row" >"scores/$1"
}

# without_transcripts NAME MDTRAIN_OPTION...
without_transcripts() {
  logged mdtrain -S data/train.scp -I data/train.txt -M "models/$1" "${@:2}"
  before_and_after "$1" . --model "models/$1" --speakers "data/$split.utt2spk"
}

# two_takes SPEAKER
two_takes() {
  grep -v "_$1_" data/train.scp >work/others.scp
  grep "_$1_1[67]\." data/train.scp >work/two.scp
  logged mdtrain -S work/others.scp -I data/train.txt -M "models/$1"
  logged mdtrain -S work/two.scp -I data/train.txt -M "models/$1-adapted" --from "models/$1"
  before_and_after "$1" "_$1_" --model "models/$1-adapted"
}

speakers() { cut -d_ -f2 data/train.txt | sort -u; }

adapt() {
  local speaker
  if [[ $layout == fsdd ]]; then
    for speaker in $(speakers); do step two_takes "$speaker"; done
  else
    step without_transcripts words
    step without_transcripts phones --dict "$corpus"/etc/*.dic
    step without_transcripts triphones --dict "$corpus"/etc/*.dic --triphones
  fi
}

tables() {
  printf '%s\n' "| Accuracy on the $split set | Clean | Adapted | 5 dB | Adapted |" '|---|---:|---:|---:|---:|' >results.md
  cat scores/* >>results.md
}

stage prepare
stage adapt
stage tables
cat results.md
