#!/usr/bin/env bash
# A long recording in changing noise, beside its true cuts; and on Speech Commands, rejection.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick] [--encoder NAME]
#
# The corpus is the Free Spoken Digit Dataset, Speech Commands or AN4. With --encoder, the models are on that encoder's
# frames, and those of Speech Commands are from ten takes a word. No _unknown_ recordings go into the first models.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_noises_in_turn

prepare() {
  local takes=()
  [[ -z $encoder ]] || takes=(--takes 10)
  if [[ $layout == fsdd ]]; then prepare_fsdd strings; else prepare_speakers ${takes[@]+"${takes[@]}"}; fi
  logged cepmd join -S "data/$split.scp" -I "data/$split.txt" "${noise_options[@]}" --snr 10 -o data/joined
}

train() {
  mkdir -p data/alone
  cp data/train.scp data/alone
  logged mdtrain -S data/alone/train.scp -I data/train.txt -M model ${encoder:+--encoder "$encoder"}
  [[ ! -f data/unknown.scp ]] || logged mdtrain -S data/train.scp -I data/train.txt -M taught ${encoder:+--encoder "$encoder"}
}

long() {
  {
    echo "| At 10 dB, in a noise that changes every 20 s (${noise_names[*]}) | Word accuracy |"
    echo '|---|---:|'
    echo "| One file | $(accuracy data/joined/long.txt --model model --segment data/joined/long.wav) |"
    echo "| The true cuts | $(accuracy data/joined/cuts.txt --model model -S data/joined/cuts.scp) |"
  } >scores/long.md
}

# One line for each second of each noise, and one for each whole noise.
list_noises() {
  local name path samples rate
  for name in "${noise_names[@]}"; do
    path=$(noise_source "$name")
    read -r samples rate < <(cepmd show -z "$path" | awk 'NR == 1 { print $3, $6 }')
    echo "$name=$path" >&3
    echo "$samples $rate" >&4
    awk -v n="$name" -v p="$path" -v all="$samples" -v r="$rate" \
      'BEGIN { for (s = 0; s + r <= all; s += r) print n s "=" p "[" s "," s + r - 1 "]" }'
  done >data/seconds.scp 3>data/noises.scp 4>data/lengths
}

# balance MODEL THRESHOLD
balance() {
  local with=(--model "$1" --reject --reject-threshold "$2") hours
  hours=$(awk '{ hours += $1 / $2 / 3600 } END { print hours }' data/lengths)
  echo -n "| $1 | $2 | $(accuracy "data/$split.txt" "${with[@]}" -S "data/$split.scp")"
  echo -n " | $(share_empty "${with[@]}" -S "data/unknown_$split.scp") | $(share_empty "${with[@]}" -S data/seconds.scp)"
  logged recognise "${with[@]}" --segment -S data/noises.scp
  awk -v hours="$hours" '{ words += NF - 1 } END { printf " | %.0f |\n", words / hours }' work/hypotheses
}

rejection() {
  local threshold thresholds=(-1 0 1 2 3)
  [[ -f data/unknown_$split.scp ]] || return 0
  if $quick; then thresholds=(0); fi
  list_noises
  {
    echo
    echo '| Models | Threshold | Commands right | Other words rejected | Seconds of noise rejected | False words an hour |'
    echo '|---|---:|---:|---:|---:|---:|'
    for threshold in "${thresholds[@]}"; do balance model "$threshold"; done
    balance taught 0
    echo
    echo 'The taught models also had the _unknown_ recordings of the training speakers.'
  } >scores/rejection.md
}

stage prepare
stage train
stage long
stage rejection
cat scores/*.md | tee results.md
