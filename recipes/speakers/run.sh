#!/usr/bin/env bash
# Every method side by side, on speakers who are not in the training data, clean, from 20 to 0 dB, and in rooms.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--rooms DIR] [--split dev|test] [--stage N] [--quick]
#
# The corpus is Speech Commands, or AN4 in its Sphinx layout. The utterances take the noises in turn: babble, city,
# waves and fireplace, or with --split dev, cafe, factory and f16. They take the impulse responses in --rooms in turn,
# or else made-up rooms. Run it again to resume, or with --stage to redo.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_noises_in_turn
snrs='clean 20 15 10 5 0' snrs_in_rooms='clean 10'
if $quick; then snrs=5 snrs_in_rooms=10; fi

# mixed NAME 'SNR...' [MIX_OPTION...]: every SNR in one list, data/NAME.scp, with data/NAME.txt.
mixed() {
  local snr folder
  : >"data/$1.scp"
  : >"data/$1.txt"
  for snr in $2; do
    folder=data/$1/$snr
    logged cepmd mix -S "data/$split.scp" "${noise_options[@]}" --loud-frames --snr "$snr" -o "$folder" "${@:3}"
    awk -v c="mixed_$snr" -v f="$folder" '{ print c "/" $1 "=" f "/" $1 ".wav" }' "data/$split.txt" >>"data/$1.scp"
    sed "s|^|mixed_$snr/|" "data/$split.txt" >>"data/$1.txt"
  done
}

add_noise_and_echo() {
  choose_rooms
  step mixed near "$snrs"
  step mixed rooms "$snrs_in_rooms" "${room_options[@]}"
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

# methods SET SUFFIX: a row for each method, with the suffix after its name.
methods() {
  local from=(-S data/all.scp --model) learned=(--set NOISEEST=LEARNED)
  cp "data/$1.scp" data/all.scp
  cp "data/$1.txt" data/all.txt
  step row "default$2" "${from[@]}" models/default
  step row "trained with noise$2" "${from[@]}" models/noise
  step row "vts$2" "${from[@]}" models/default --adapt vts
  step row "plain$2" "${from[@]}" models/default --adapt none
  step row "subtraction$2" "${from[@]}" models/default --adapt none --subtract
  step row "marginal$2" "${from[@]}" models/default --rule marginal
  step row "soft$2" "${from[@]}" models/default --rule soft
  step row "soft (learned)$2" "${from[@]}" models/default --rule soft "${learned[@]}"
  step row "bounded$2" "${from[@]}" models/fbank --rule bounded
  step row "bounded (learned)$2" "${from[@]}" models/fbank --rule bounded "${learned[@]}"
  step row "impute$2" "${from[@]}" models/fbank --rule impute
  step with_variances "uncertainty$2"
  step row "norm$2" "${from[@]}" models/robust --adapt norm
  [[ $layout == sphinx ]] || return 0
  step row "phones$2" "${from[@]}" models/phones
  step row "phones (plain)$2" "${from[@]}" models/phones --adapt none
}

decode() {
  methods near ''
  methods rooms ' in rooms'
}

tables() {
  local all='default,trained with noise,vts,plain,subtraction,marginal,soft,soft (learned),bounded,bounded (learned)'
  all+=',impute,uncertainty,norm'
  [[ $layout != sphinx ]] || all+=',phones,phones (plain)'
  report 'New speakers' '' --table "Every method=$all" --table "In rooms=${all//,/ in rooms,} in rooms" \
    --compare default vts --compare 'trained with noise' default --compare 'default in rooms' 'vts in rooms'
}

stage prepare_speakers
stage add_noise_and_echo
stage train
stage decode
stage tables
finish
