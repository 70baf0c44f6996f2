#!/usr/bin/env bash
# Every method side by side, on speakers who are not in the training data, clean and from 20 to 0 dB.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick]
#
# The corpus is Speech Commands, or AN4 in its Sphinx layout. The utterances take the noises in turn: babble, city,
# waves and fireplace, or with --split dev, cafe, factory and f16. Run it again to resume, or with --stage to redo.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_noises_in_turn
snrs=(clean 20 15 10 5 0)
if $quick; then snrs=(5); fi

# mixed NAME [MIX_OPTION...]: every SNR in one list, data/NAME.scp.
mixed() {
  local snr folder
  : >"data/$1.scp"
  : >data/all.txt
  for snr in "${snrs[@]}"; do
    folder=data/$1/$snr
    logged cepmd mix -S "data/$split.scp" "${noise_options[@]}" --loud-frames --snr "$snr" -o "$folder" "${@:2}"
    awk -v c="mixed_$snr" -v f="$folder" '{ print c "/" $1 "=" f "/" $1 ".wav" }' "data/$split.txt" >>"data/$1.scp"
    sed "s|^|mixed_$snr/|" "data/$split.txt" >>data/all.txt
  done
}

add_noise_and_echo() {
  step mixed all
  step mixed room --room 0.5
}

# model NAME OPTION...
model() { logged mdtrain -S data/train.scp -I data/train.txt -M "models/$1" "${@:2}"; }

train() {
  step model default
  step model noise --noise auto
  step model robust --set CMVN=T --set HIGHCEPS=T --set SMOOTHWINDOW=5
  step model fbank --set TARGETKIND=FBANK_D
  [[ $layout != sphinx ]] || step model phones --dict "$corpus"/etc/*.dic
  logged cepmd codebook -S data/train.scp -I data/train.txt -C models/default/config -o models/book
}

# with_variances METHOD
with_variances() {
  logged mdmask -C models/default/config -S data/all.scp --method posterior --codebook models/book \
    -o work/variances.h5 --features work/means
  row "$1" --model models/default --rule uncertainty --masks work/variances.h5 -S "$(listed work/means)"
}

decode() {
  local from=(-S data/all.scp --model) learned=(--set NOISEEST=LEARNED)
  step row default "${from[@]}" models/default
  step row 'trained with noise' "${from[@]}" models/noise
  step row vts "${from[@]}" models/default --adapt vts
  step row plain "${from[@]}" models/default --adapt none
  step row subtraction "${from[@]}" models/default --adapt none --subtract
  step row marginal "${from[@]}" models/default --rule marginal
  step row soft "${from[@]}" models/default --rule soft
  step row 'soft (learned)' "${from[@]}" models/default --rule soft "${learned[@]}"
  step row bounded "${from[@]}" models/fbank --rule bounded
  step row 'bounded (learned)' "${from[@]}" models/fbank --rule bounded "${learned[@]}"
  step row impute "${from[@]}" models/fbank --rule impute
  step with_variances uncertainty
  step row norm "${from[@]}" models/robust --adapt norm
  step row 'default (room echo)' -S data/room.scp --model models/default
  [[ $layout == sphinx ]] || return 0
  step row phones "${from[@]}" models/phones
  step row 'phones (plain)' "${from[@]}" models/phones --adapt none
}

tables() {
  local all='default,trained with noise,vts,plain,subtraction,marginal,soft,soft (learned),bounded,bounded (learned)'
  all+=',impute,uncertainty,norm,default (room echo)'
  [[ $layout != sphinx ]] || all+=',phones,phones (plain)'
  report 'New speakers' '' --table "Every method=$all" --compare default vts --compare 'trained with noise' default
}

stage prepare_speakers
stage add_noise_and_echo
stage train
stage decode
stage tables
finish
