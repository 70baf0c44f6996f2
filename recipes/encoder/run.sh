#!/usr/bin/env bash
# Models on a pretrained encoder's frames, for speakers who are not in the training data, clean and at 5 dB.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick] [--encoder NAME]
#
# The corpus is Speech Commands, which is also trained from three draws of five takes a word, or AN4. The utterances take
# the noises in turn: babble, city, waves and fireplace, or with --split dev, cafe, factory and f16. The encoder is
# openai/whisper-tiny by default. Run it again to resume, or with --stage to redo.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_noises_in_turn
encoder=${encoder:-openai/whisper-tiny}

mix() {
  local snr
  : >data/all.scp
  : >data/all.txt
  for snr in clean 5; do
    logged cepmd mix -S "data/$split.scp" "${noise_options[@]}" --loud-frames --snr $snr -o "data/$snr"
    awk -v snr=$snr '{ print "mixed_" snr "/" $1 "=data/" snr "/" $1 ".wav" }' "data/$split.txt" >>data/all.scp
    sed "s|^|mixed_$snr/|" "data/$split.txt" >>data/all.txt
  done
}

# measure NAME FOLDER: trains on the folder's lists.
measure() {
  logged mdtrain -S "$2/train.scp" -I "$2/train.txt" -M "models/$1" --encoder "$encoder"
  row "$1" --model "models/$1" -S data/all.scp
}

all_takes() { measure all data; }

five_takes() {
  local seed words
  [[ $layout == commands ]] && ! $quick || return 0
  words=$(cut -d' ' -f2 data/train.txt | sort -u | paste -sd, -)
  for seed in 0 1 2; do
    logged cepmd prep commands "$corpus" data/five$seed --words "$words" --takes 5 --seed $seed
    step measure "five takes (seed $seed)" data/five$seed
  done
}

tables() { report "Models on $encoder" ''; }

stage prepare_speakers
stage mix
stage all_takes
stage five_takes
stage tables
finish
