#!/usr/bin/env bash
# Missing data on cepstra: Tables 1, 2a, 2b and 3 of Zhang, Kwong, Wei and Hong, on isolated words.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick] [--silence]
#
# The corpus is the Free Spoken Digit Dataset, TI46, or Speech Commands, whose test speakers are not trained on. Only
# each word's own frames are trained and decoded, as in the paper; --silence takes whole files and a silence model
# instead. Run it again to resume, or with --stage to redo.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
[[ $layout != aurora2 ]] || die "this recipe is for isolated words: FSDD, TI46 or Speech Commands" 2
choose_conditions 'white pink f16 factory' '25 20 15 10 5 0'
config=$recipe/config

# frames SET FOLDER [PREFIX...]: lists the features in FOLDER as file[first,last], the frames that lie in the word.
frames() {
  awk -v folder="$2" -v prefixes="${*:3}" -v whole="$silence" '
    /^"/ { id = $0; gsub(/^"\*\/|\.lab"$/, "", id) }
    NF == 3 {
      first = int(($1 - 125000 + 99999) / 100000); last = int(($2 - 250000) / 100000)
      file[++n] = id ".htk" (whole == "true" ? "" : "[" (first < 0 ? 0 : first) "," last "]")
    }
    END {
      count = split(prefixes, prefix, " ")
      for (p = 1; p <= count || p == 1; p++) for (i = 1; i <= n; i++) print folder "/" prefix[p] file[i]
    }' "data/$1.mlf"
}

prepare() {
  local words=yes,no,up,down,left,right,on,off,stop,go most=200
  if $quick; then words=yes,no most=20; fi
  case $layout in
    ti46) logged cepmd prep ti46 "$corpus" data ;;
    commands) logged cepmd prep commands "$corpus" data --as-fsdd --words $words --takes $most ;;
    *) prepare_fsdd isolated ;;
  esac
}

# train_one MODEL STORED_KIND KIND: the mean of _Z is taken on loading, so it is over the word's frames.
train_one() {
  local shape=(--states 5 --mixtures 3 --no-silence)
  if $silence; then shape[4]=--silence; fi
  logged mdfeat -C "$config" --set "TARGETKIND=$2" -S data/train.scp -o "features/$2"
  frames train "features/$2" >"features/$2.scp"
  logged mdtrain -C "$config" --set "TARGETKIND=$3" -S "features/$2.scp" -I data/train.txt -M "models/$1" "${shape[@]}"
}

train() {
  train_one mfcc MFCC_D MFCC_D
  train_one cms MFCC_D MFCC_D_Z
  train_one fbank FBANK_D FBANK_D
}

# Features and masks are made from whole files, so that the noise is estimated on the lead.
make_features() {
  local name
  logged mdfeat -C "$config" -S data/all.scp -o features/plain
  logged mdfeat -C "$config" --set SPECSUB=T -S data/all.scp -o features/subtracted
  logged mdfeat -C "$config" --set SPECSUB=T --set SSDELTAS=F -S data/all.scp -o features/statics
  logged mdmask -C "$config" --set SPECSUB=T --set TARGETKIND=FBANK_D -S data/all.scp --method snr \
    -o features/snr.h5 --features features/fbank
  for name in plain subtracted statics fbank; do
    frames "$split" "features/$name" "${conditions[@]/%/%2F}" >"features/$name.scp"
  done
}

# masked METHOD RULE MASK_OPTION...
masked() {
  logged mdmask -C "$config" -S data/all.scp -o work/masks.h5 "${@:3}"
  row "$1" --model models/mfcc --rule "$2" --masks work/masks.h5 -S features/subtracted.scp
}

decode() {
  step row MFCC_D --model models/mfcc --adapt none -S features/plain.scp
  step row MFCC_D+SS --model models/mfcc --adapt none -S features/subtracted.scp
  step row MFCC_D+SS_STATICS --model models/mfcc --adapt none -S features/statics.scp
  step row MFCC_D+CMS --model models/cms --adapt none -S features/plain.scp
  step row FBANK_D+SS+MG --model models/fbank --rule marginal --masks features/snr.h5 -S features/fbank.scp
  step masked MFCC_D+SS+MG marginal --method cepstral
  step masked criterion1 marginal --method cepstral --criterion 1
  step masked criterion2 marginal --method cepstral --criterion 2
  step masked MFCC_D+SS+SD soft --method cepstral-soft
  step masked weight1 soft --method cepstral-soft --criterion 1
  step masked weight2 soft --method cepstral-soft --criterion 2
}

# Table 3 is over the speech frames, with or without --silence.
measure_distortion() {
  local name silence=false
  for name in none_clean "${noise_names[@]/%/_10}"; do
    frames "$split" features/plain "$name%2F" | sed -E 's|.*%2F(.*)\.htk.*|\1=&|' >"features/$name.scp"
  done
  {
    printf '\n## Table 3: normalised mean square error of each cepstrum at 10 dB\n\n| Noise |'
    printf ' c%s |' {1..12}
    printf '\n| --- |'
    printf ' ---: |%.0s' {1..12}
    echo
    for name in "${noise_names[@]}"; do
      logged cepmd distortion -C "$config" features/none_clean.scp "features/${name}_10.scp" |
        sed "s/ / | /g; s/.*/| $name | & |/"
      sed -n "/^$name /{s/^$name //; s/ /* | */g; s/.*/| *published, on other speech* | *&* |/p;}" \
        "$recipe/published_distortion.txt"
    done
  } >distortion.md
}

tables() {
  report 'Missing data on cepstra' TI46 \
    --note 'SS_STATICS is not in the paper: it subtracts for the statics only.' \
    --table 'Table 1: the methods=MFCC_D,MFCC_D+SS,MFCC_D+SS_STATICS,MFCC_D+CMS,FBANK_D+SS+MG,MFCC_D+SS+MG,MFCC_D+SS+SD' \
    --table 'Table 2a: criteria for marginalisation=MFCC_D+SS,criterion1,criterion2,MFCC_D+SS+MG' \
    --table 'Table 2b: weights for soft decisions=MFCC_D+SS,weight1,weight2,MFCC_D+SS+SD' \
    --by-noise FBANK_D+SS+MG --by-noise MFCC_D+SS+MG --by-noise MFCC_D+SS+SD \
    --compare MFCC_D+SS+SD MFCC_D --compare MFCC_D+SS+MG FBANK_D+SS+MG --compare MFCC_D+SS_STATICS MFCC_D \
    --compare weight2 weight1
  cat distortion.md >>results.md
}

stage prepare
stage add_noise
stage train
stage make_features
stage decode
stage measure_distortion
stage tables
finish
