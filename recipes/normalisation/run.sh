#!/usr/bin/env bash
# Robust features and maximum-likelihood normalisation, with clean and multi-condition training, on digit strings.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick]
#
# The corpus is the Free Spoken Digit Dataset or Aurora 2. Run it again to resume, or with --stage to redo.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_conditions 'babble vehicle factory city' '20 15 10 5 0'

# Equal parts clean and each noise at 20, 15, 10 and 5 dB. Aurora has such a set already.
mix_training_set() {
  local noise sources=()
  [[ $layout == aurora2 ]] && return
  for noise in "${noise_names[@]}"; do sources+=(--noise "$(noise_source "$noise")"); done
  logged cepmd mix -S data/train.scp -I data/train.mlf "${sources[@]}" --seed 1 -o data/multi \
    --snr clean --snr 20 --snr 15 --snr 10 --snr 5
  cp data/multi/list.scp data/multi.scp
  cp data/train.txt data/multi.txt
}

# train_on clean|multi
train_on() {
  local common=(mdtrain -S "data/${1/clean/train}.scp" -I "data/${1/clean/train}.txt" --states 16 --mixtures 3)
  common+=(--penalty -60)
  logged "${common[@]}" -M "models/$1/None"
  logged "${common[@]}" -M "models/$1/CMVN" --set CMVN=T
  logged "${common[@]}" -M "models/$1/Robust" --set CMVN=T --set HIGHCEPS=T --set SMOOTHWINDOW=5
}

train() {
  step train_on clean
  step train_on multi
}

decode() {
  local training name how
  for training in clean multi; do
    for name in None CMVN Robust; do
      step row "$training $name" --model "models/$training/$name" --adapt none -S data/all.scp
    done
    for how in forward-backward viterbi nbest; do
      local normalised=(--model "models/$training/Robust" --adapt norm --posteriors "$how" -S data/all.scp)
      step row "$training ML $how" "${normalised[@]}"
      step row "$training ML2 $how" "${normalised[@]}" --classes 2
    done
  done
}

rows_of() {
  local IFS=, rows=("$1 "{None,CMVN,Robust} "$1 "{ML,ML2}" "{forward-backward,viterbi,nbest})
  echo "${rows[*]}"
}

tables() {
  report 'Normalisation' 'Aurora 2, with a larger back end' --error-rates \
    --note 'ML is normalisation on the robust features, with one class of Gaussians; ML2 has two.' \
    --table "Clean training=$(rows_of clean)" --table "Multi-condition training=$(rows_of multi)" \
    --compare 'clean ML viterbi' 'clean Robust' --compare 'clean ML2 viterbi' 'clean ML viterbi'
}

stage prepare_strings
stage add_noise
stage mix_training_set
stage train
stage decode
stage tables
finish
