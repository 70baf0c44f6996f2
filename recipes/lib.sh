# shellcheck shell=bash
# What the recipes share: their options, stages, noisy test sets and scoring. A recipe sources this, then calls `start`.

set -euo pipefail
shopt -s inherit_errexit 2>/dev/null || true

die() {
  echo "$0: $1" >&2
  exit "${2:-1}"
}

say() { echo "[$((SECONDS / 60))m$((SECONDS % 60))s] $*" >&2; }

# The recipe's opening comment is its help.
usage() { sed -n '2,/^$/s/^# \{0,1\}//p' "$0"; }

# start ARGUMENTS...: sets corpus, noises, rooms, out, split, quick, silence, encoder, speech, dict and layout.
start() {
  corpus='' noises='' rooms='' out='' split=test first_stage='' quick=false silence=false encoder='' speech='' dict=''
  while (($#)); do
    case $1 in
      --corpus | --noises | --rooms | --out | --split | --stage | --encoder | --speech | --dict)
        (($# > 1)) || die "$1 needs a value" 2
        if [[ $1 == --stage ]]; then first_stage=$2; else printf -v "${1#--}" %s "$2"; fi
        shift
        ;;
      --quick) quick=true ;;
      --silence) silence=true ;;
      -h | --help) usage && exit ;;
      *) die "there is no option $1; see --help" 2 ;;
    esac
    shift
  done
  [[ $corpus && $out ]] || die "--corpus and --out are needed; see --help" 2
  [[ $split == dev || $split == test ]] || die "--split is dev or test" 2
  [[ $first_stage =~ ^[0-9]*$ ]] || die "--stage takes a whole number" 2
  [[ -d $corpus ]] || die "$corpus: no such folder; give the corpus's folder"
  command -v cepmd >/dev/null || die "cepmd is not on the PATH; run: make install && . .venv/bin/activate"

  layout=fsdd
  [[ $(find -L "$corpus" -iname '0[0-9][mf][0-9]set[0-9].*' -print -quit) ]] && layout=ti46
  [[ $(find -L "$corpus" -name '*.08' -print -quit) ]] && layout=aurora2
  [[ $(find -L "$corpus" -iname '*.phn' -print -quit) ]] && layout=timit
  [[ -f $corpus/data/label/label.json ]] && layout=orders
  [[ -f $corpus/testing_list.txt ]] && layout=commands
  [[ $(find -L "$corpus" -maxdepth 2 -name '*.fileids' -print -quit) ]] && layout=sphinx
  [[ $layout != ti46 && $layout != aurora2 || $split == test ]] || die "$layout has no development set; leave out --split" 2
  [[ $layout == aurora2 || $layout == timit || -d $noises ]] || die "--noises needs the folder of noise recordings" 2
  [[ -z $rooms || -d $rooms ]] || die "--rooms needs a folder of impulse responses" 2

  recipe=$(cd "$(dirname "$0")" && pwd)
  corpus=$(cd "$corpus" && pwd)
  [[ -z $noises ]] || noises=$(cd "$noises" && pwd)
  [[ -z $rooms ]] || rooms=$(cd "$rooms" && pwd)
  [[ -z $speech || $speech == /* ]] || speech=$PWD/$speech
  [[ -z $dict || $dict == /* ]] || dict=$PWD/$dict
  mkdir -p "$out"
  cd "$out"
  out=$PWD
  local settings="${recipe##*/} $corpus $noises $split quick=$quick silence=$silence${encoder:+ $encoder}${rooms:+ $rooms}"
  settings+="${speech:+ $speech $dict}"
  [[ ! -f settings || $(<settings) == "$settings" ]] || die "$out holds a run with other settings; give another --out"
  echo "$settings" >settings
  mkdir -p finished logs scores work
  stage_number=0
}

# stage NAME: runs the function NAME, unless it has finished before. --stage N runs it again from stage N on.
stage() {
  stage_number=$((stage_number + 1)) stage_name=$1
  if [[ $first_stage ]]; then
    ((stage_number >= first_stage)) || return 0
    rm -f "finished/$1" "finished/$1".*
  fi
  [[ -f finished/$1 ]] && return
  say "stage $stage_number: $1"
  "$1"
  touch "finished/$1"
}

# step FUNCTION NAME ARGUMENT...: a part of a stage that is not repeated on resuming.
step() {
  local mark=finished/$stage_name.$1.${2//[\/ ]/_}
  [[ -f $mark ]] && return
  say "  $2"
  "$@"
  touch "$mark"
}

# logged COMMAND...: keeps its messages in the stage's log, and shows them if it fails.
logged() {
  "$@" 2>>"logs/$stage_name.log" && return
  tail -n 8 "logs/$stage_name.log" >&2
  die "$1 failed; see $out/logs/$stage_name.log, then run the same command to resume"
}

# noise_source NAME: what to give `cepmd mix --noise`. NOISEX-92 has its own names for some.
# Of several files of one name it takes the largest, which has the widest band.
noise_source() {
  local name found
  case $1 in white | pink | bursts | swell) echo "$1" && return ;; esac
  for name in "$1" "${1/factory/factory1}" "${1/vehicle/leopard}"; do
    found=$(find -L "$noises" -type f \( -iname "$name.wav" -o -iname "$name.flac" -o -iname "$name.sph" \) \
      -exec ls -SL {} + | sed -n 1p)
    [[ $found ]] && echo "$found" && return
  done
  return 1
}

# choose_conditions 'NOISE...' 'SNR...': sets noise_names, and conditions to none_clean and each NOISE_SNR.
choose_conditions() {
  local noise snr wanted=$1 snrs=$2
  [[ $layout == aurora2 ]] && wanted='subway babble car exhibition'
  noise_names=() conditions=(none_clean)
  for noise in $wanted; do
    if [[ $layout == aurora2 ]] || noise_source "$noise" >/dev/null; then
      noise_names+=("$noise")
    else
      say "warning: $noises has no $noise.wav or $noise.flac, so that noise is left out"
    fi
  done
  ((${#noise_names[@]})) || die "$noises has none of these noises: $wanted"
  if $quick; then noise_names=("${noise_names[${#noise_names[@]} - 1]}") snrs=10; fi
  for noise in "${noise_names[@]}"; do
    for snr in $snrs; do conditions+=("${noise}_$snr"); done
  done
}

# Sets noise_names, and noise_options for `cepmd mix` and `join`. Development has noises of its own.
choose_noises_in_turn() {
  local noise wanted='babble city waves fireplace' quick=false
  [[ $split == test ]] || wanted='cafe factory f16'
  choose_conditions "$wanted" ''
  noise_options=()
  for noise in "${noise_names[@]}"; do noise_options+=(--noise "$(noise_source "$noise")"); done
}

# Sets room_options for `cepmd mix`: the impulse responses in --rooms, or else made-up rooms.
choose_rooms() {
  local file
  room_options=(--room auto)
  if [[ $rooms ]]; then
    room_options=()
    while read -r file; do room_options+=(--room "$file"); done < <(
      find -L "$rooms" -type f \( -iname '*.wav' -o -iname '*.flac' \) | sort
    )
    ((${#room_options[@]})) || die "$rooms has no WAV or FLAC files; give a folder of impulse responses"
  fi
}

# prepare_speakers [COMMANDS_OPTION...]: a corpus whose test speakers are not its training speakers.
prepare_speakers() {
  local name
  case $layout in
    commands) logged cepmd prep commands "$corpus" data --words yes,no,up,down,left,right,on,off,stop,go "$@" ;;
    sphinx) logged cepmd prep sphinx "$corpus" data --dev-share "$([[ $split == dev ]] && echo 0.2 || echo 0)" ;;
    *) die "this recipe is for Speech Commands or AN4" 2 ;;
  esac
  $quick || return 0
  for name in train.scp train.txt "$split.scp" "$split.txt"; do
    awk 'NR % 20 == 1' "data/$name" >work/slice && mv work/slice "data/$name"
  done
}

# prepare_fsdd TASK
prepare_fsdd() {
  local takes=()
  if $quick; then takes=(--train-takes 16-19 --dev-takes 34 --test-takes 0); fi
  logged cepmd prep fsdd "$corpus" data --task "$1" ${takes[@]+"${takes[@]}"}
}

prepare_strings() {
  [[ $layout == fsdd || $layout == aurora2 ]] || die "this recipe is for digit strings: FSDD or Aurora 2" 2
  if [[ $layout == aurora2 ]]; then logged cepmd prep aurora2 "$corpus" data; else prepare_fsdd strings; fi
}

# add_noise [MIX_OPTION...]: leaves every condition in one list, data/all.scp, with data/all.txt and ids CONDITION/ID.
add_noise() {
  local condition source folder reference
  : >data/all.scp
  : >data/all.txt
  for condition in "${conditions[@]}"; do
    folder=data/noisy/$condition reference=data/$split.txt source=white
    if [[ $layout == aurora2 && $condition != none_clean ]]; then
      reference=$folder/list.txt
    else
      [[ $condition == none_clean ]] || source=$(noise_source "${condition%_*}")
      logged cepmd mix -S "data/$split.scp" -I "data/$split.mlf" --noise "$source" --snr "${condition##*_}" -o "$folder" "$@"
    fi
    awk -v c="$condition" '{ print c "/" $1 "=data/noisy/" c "/" $1 ".wav" }' "$reference" >>data/all.scp
    sed "s|^|$condition/|" "$reference" >>data/all.txt
  done
}

add_noise_and_keep_it() { add_noise --keep-noise; }

# listed FOLDER: the list of the features that mdfeat or mdmask wrote there for data/all.scp.
listed() {
  awk -v folder="$1" '{ sub("/", "%2F", $1); print folder "/" $1 ".htk" }' data/all.txt >"$1.scp"
  echo "$1.scp"
}

# Aurora's back end, which the recipes of the string task share.
train_string_models() {
  logged mdtrain -S data/train.scp -I data/train.txt --states 16 --mixtures 3 --penalty -60 "$@"
}

# Cuts the list of orders and their slots, which are in the same order, to a slice.
keep_first_orders() {
  local file
  for file in "data/$split".{scp,jsonl}; do head -n 4 "$file" >work/slice && mv work/slice "$file"; done
}

# An utterance that cannot be decoded stays in the log, and is scored as deleted.
recognise() {
  rm -f work/hypotheses
  mdrecog --format text -i work/hypotheses "$@" || [[ -s work/hypotheses ]]
}

# accuracy REFERENCE MDRECOG_OPTION...
accuracy() {
  logged recognise "${@:2}"
  logged mdscore -I "$1" work/hypotheses | sed -n 's/^WORD.*Acc=\([-0-9.]*\).*/\1/p'
}

# share_empty MDRECOG_OPTION...
share_empty() {
  logged recognise "$@"
  awk '{ empty += NF == 1 } END { printf "%.1f", 100 * empty / NR }' work/hypotheses
}

# score METHOD [OPTION...]
score() {
  logged mdscore -I data/all.txt --json --tag "method=$1" "${@:2}" work/hypotheses >work/score
  mv work/score "scores/${1//[\/ ]/_}.json"
}

# row METHOD OPTION...: decodes every condition, and scores it.
row() {
  logged recognise "${@:2}"
  score "$1"
}

# report TITLE PUBLISHED_CORPUS OPTION...
report() {
  local title=$1 published=$2 speech
  shift 2
  case $layout in
    fsdd) speech="the $split takes of the Free Spoken Digit Dataset" ;;
    commands) speech="the $split speakers of Speech Commands, who are not in the training data" ;;
    sphinx) speech="the $split speakers of ${corpus##*/}, who are not in the training data" ;;
    ti46) speech='the male digits of TI46' ;;
    *) speech='Aurora 2, set A' ;;
  esac
  local note="Measured on $speech, in these noises: ${noise_names[*]}."
  if $quick; then note+=' This is a --quick slice: it checks the recipe and says little about the methods.'; fi
  if [[ $published ]]; then
    note+=" Published figures are from $published, and stand beside ours for the ordering of the methods only."
    set -- --published "$recipe/published.csv" "$@"
  fi
  logged cepmd report scores --mean-range 0 20 --conditions-in-ids -o . --title "$title" --note "$note" "$@"
}

finish() {
  rm -r work
  cat results.md
  say "results.md, results.csv and results.png are in $out"
}
