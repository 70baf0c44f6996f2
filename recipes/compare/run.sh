#!/usr/bin/env bash
# Every method that needs no oracle, on digit strings with mdtrain's default models: accuracy and speed.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick]
#
# The corpus is the Free Spoken Digit Dataset or Aurora 2. With the first, whose test speakers are also its training
# speakers, a second table leaves each speaker out of training in turn. Run it again to resume, or with --stage to redo.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_conditions 'babble vehicle factory city' '20 15 10 5 0'

train() {
  local data=(-S data/train.scp -I data/train.txt)
  logged mdtrain "${data[@]}" -M models/default
  logged mdtrain "${data[@]}" -M models/cmvn --set CMVN=T
  logged mdtrain "${data[@]}" -M models/robust --set CMVN=T --set HIGHCEPS=T --set SMOOTHWINDOW=5
  logged mdtrain "${data[@]}" -M models/fbank --set TARGETKIND=FBANK_D
  logged cepmd codebook "${data[@]}" -C models/default/config -o models/book
}

hours_of_speech() {
  local rate
  rate=$(awk '$1 == "SOURCERATE" { print 1e7 / $3 }' models/default/config)
  cut -d= -f2- data/all.scp | xargs wc -c | awk -v rate="$rate" '$2 != "total" { n += ($1 - 44) / 2 } END { print n / rate / 3600 }'
}

# timed METHOD COMMAND...: scores the command's hypotheses, with its processor seconds for each hour of speech.
timed() {
  local TIMEFORMAT='%U %S' speed
  { time logged "${@:2}" 2>&3; } 3>&2 2>work/time
  speed=$(tr , . <work/time | awk -v hours="$hours" '{ print ($1 + $2) / hours }')
  score "$1" --tag "speed=$speed"
}

# posterior_means OPTION...
posterior_means() {
  mdmask -C models/default/config -S data/all.scp --method posterior --codebook models/book \
    -o work/variances.h5 --features work/means &&
    recognise --model models/default --adapt none -S "$(listed work/means)" "$@"
}

decode() {
  local from=(recognise -S data/all.scp --model)
  hours=$(hours_of_speech)
  step timed default "${from[@]}" models/default
  step timed vts "${from[@]}" models/default --adapt vts
  step timed plain "${from[@]}" models/default --adapt none
  step timed subtraction "${from[@]}" models/default --adapt none --subtract
  step timed marginal "${from[@]}" models/default --rule marginal
  step timed soft "${from[@]}" models/default --rule soft
  step timed bounded "${from[@]}" models/fbank --rule bounded
  step timed soft-learned "${from[@]}" models/default --rule soft --set NOISEEST=LEARNED
  step timed bounded-learned "${from[@]}" models/fbank --rule bounded --set NOISEEST=LEARNED
  step timed impute "${from[@]}" models/fbank --rule impute
  step timed posterior-means posterior_means
  step timed uncertainty posterior_means --rule uncertainty --masks work/variances.h5
  step timed cmvn "${from[@]}" models/cmvn --adapt none
  step timed robust-features "${from[@]}" models/robust --adapt none
  step timed norm "${from[@]}" models/robust --adapt norm
}

# A string's id begins with its speaker.
speakers() { sed 's/_.*//' data/train.txt | sort -u; }

# leave_out SPEAKER
leave_out() {
  awk -F/ -v own="$1_" 'index($NF, own) != 1' data/train.scp >work/others.scp
  awk -F/ -v own="$1_" 'index($2, own) == 1' data/all.scp >work/own.scp
  logged mdtrain -S work/others.scp -I data/train.txt -M "models/without_$1"
  logged recognise --model "models/without_$1" -S work/own.scp
  mv work/hypotheses "models/without_$1/default.txt"
  logged recognise --model "models/without_$1" --adapt none -S work/own.scp
  mv work/hypotheses "models/without_$1/none.txt"
}

new_speakers() {
  local speaker
  [[ $layout == fsdd ]] || return 0
  for speaker in $(speakers); do step leave_out "$speaker"; done
  cat models/without_*/default.txt >work/hypotheses
  score 'default (new speaker)'
  cat models/without_*/none.txt >work/hypotheses
  score 'plain (new speaker)'
}

tables() {
  local all=default,vts,plain,subtraction,marginal,soft,soft-learned,bounded,bounded-learned,impute
  all+=,posterior-means,uncertainty,cmvn,robust-features,norm
  local more=(--compare default norm --compare default uncertainty)
  [[ $layout != fsdd ]] || more+=(--table 'Each speaker left out of training=default (new speaker),plain (new speaker)')
  report 'The methods compared' '' --note 'Seconds are processor time, from audio to words.' \
    --table "Every method=$all" --by-noise default --by-noise soft --by-noise soft-learned --by-noise bounded \
    --by-noise bounded-learned "${more[@]}"
}

stage prepare_strings
stage add_noise
stage train
stage decode
stage new_speakers
stage tables
finish
