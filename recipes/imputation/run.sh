#!/usr/bin/env bash
# Bounded imputation and marginalisation on log spectra, with oracle masks, on digit strings.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick]
#
# The corpus is the Free Spoken Digit Dataset or Aurora 2. Run it again to resume, or with --stage to redo.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_conditions 'babble vehicle factory city' '20 15 10 5 0 -5'
magnitude=(--set USEPOWER=F)
channels=(--set USEPOWER=F --set TARGETKIND=FBANK)

train() {
  train_string_models "${magnitude[@]}" -M models/cep_d_a --penalty -20
  # Single-pass retraining keeps the alignment of the full models; five ordinary passes follow it.
  local name kind
  awk '{ print $0, $0 }' data/train.scp >data/pairs.scp
  for name in cep_static mel_static; do
    if [[ $name == cep_static ]]; then kind=MFCC_0; else kind=FBANK; fi
    rm -rf "models/$name"
    cp -R models/cep_d_a "models/$name"
    sed "s/^TARGETKIND.*/TARGETKIND = $kind/" models/cep_d_a/config >"models/$name/config"
    logged mdtrain -r --iterations 6 -C models/cep_d_a/config --set "HPARM2:TARGETKIND=$kind" -S data/pairs.scp \
      -I data/train.txt --dict models/cep_d_a/dict -H models/cep_d_a/hmms.mmf -M "models/$name" models/cep_d_a/hmmlist
  done
}

make_masks() {
  logged mdmask "${channels[@]}" -S data/all.scp --method oracle -o features/oracle.h5 --features features/mel
  listed features/mel >/dev/null
}

decode() {
  local mel=(--model models/mel_static -S features/mel.scp)
  local oracle=("${mel[@]}" --masks features/oracle.h5)
  step row CEP_D_A --model models/cep_d_a --adapt none -S data/all.scp
  step row CEP_STATIC --model models/cep_static --adapt none -S data/all.scp
  step row MEL_STATIC "${mel[@]}" --adapt none
  step row STATE_CONDIT "${oracle[@]}" --rule impute --impute state
  step row NO_CORR "${oracle[@]}" --rule impute
  step row CORR1 "${oracle[@]}" --rule impute --correction 1
  step row CORR1+CORR2 "${oracle[@]}" --rule impute --correction both
  step row marginal "${oracle[@]}" --rule marginal
  step row bounded "${oracle[@]}" --rule bounded
  step row bounded+snr-soft --model models/mel_static --rule bounded -S data/all.scp
}

tables() {
  local published='The publication gives curves, on Aurora 2: the state-conditioned form is the worst of the four,'
  published+=' and both corrections together remove 22% of the errors of NO_CORR.'
  report 'Bounded missing data' '' --note "$published" --error-types \
    --table 'No processing=CEP_D_A,CEP_STATIC,MEL_STATIC' \
    --table 'Imputation with oracle masks=STATE_CONDIT,NO_CORR,CORR1,CORR1+CORR2' \
    --table 'Marginalisation with oracle masks, and an estimated one=marginal,bounded,bounded+snr-soft' \
    --compare NO_CORR STATE_CONDIT --compare CORR1 NO_CORR --compare CORR1+CORR2 NO_CORR --compare bounded marginal
}

stage prepare_strings
stage add_noise_and_keep_it
stage train
stage make_masks
stage decode
stage tables
finish
