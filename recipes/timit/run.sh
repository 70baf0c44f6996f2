#!/usr/bin/env bash
# Phone recognition on TIMIT: 48 phones are trained, and scored in Lee and Hon's 39 classes, silence included.
#
#   run.sh --corpus DIR --out DIR [--split dev|test] [--stage N]
#
# The corpus is the licensed one, with its folders TRAIN and TEST. The test is on its 24 core speakers, and dev is the
# rest of TEST. Of a sample with no such folders, the last speaker is the test, and the one before is dev.
# The sentences that everyone reads, SA1 and SA2, are left out. Run it again to resume.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
[[ $layout == timit ]] || die "this recipe is for TIMIT, with its .phn files" 2

core='mdab0 mwbt0 felc0 mtas1 mwew0 fpas0 mjmp0 mlnt0 fpkt0 mlll0 mtls0 fjlm0'
core+=' mbpm0 mklt0 fnlp0 mcmj0 mjdh0 fmgd0 mgrt0 mnjm0 fdhc0 mjln0 mpam0 fmld0'
to_48='ax-h=ax axr=er em=m eng=ng hv=hh nx=n ux=uw pau=h# pcl=cl tcl=cl kcl=cl bcl=vcl dcl=vcl gcl=vcl q='
to_39='ao=aa ax=ah ix=ih el=l en=n zh=sh h#=sil cl=sil vcl=sil epi=sil'

# Prints the speaker, the folder (train, test or sample) and the path of each .phn file.
labels() {
  (cd "$corpus" && find -L . -iname 's[ix]*.phn') | sort | awk -F / '{
    path = tolower($0)
    print tolower($(NF - 1)), path ~ /\/train\// ? "train" : path ~ /\/test\// ? "test" : "sample", $0
  }'
}

prepare() {
  local speaker part file audio id last
  rm -rf data && mkdir data
  last=$(labels | cut -d ' ' -f 1 | uniq | tail -n 2 | xargs)
  while read -r speaker part file; do
    case $part in
      test) [[ $core == *$speaker* ]] || part=dev ;;
      sample) case $speaker in "${last#* }") part='test' ;; "${last% *}") part=dev ;; *) part=train ;; esac ;;
    esac
    for audio in "$corpus/${file%.*}".{wav,WAV,flac}; do [[ -f $audio ]] && break; done
    id=${file##*/} id=$speaker-${id%.*}
    echo "$id=$audio" >>"data/$part.scp"
    awk -v id="$id" -v pairs="$to_48" '
      BEGIN { printf "%s", id; for (n = split(pairs, list, " "); n; n--) { split(list[n], pair, "="); to[pair[1]] = pair[2] } }
      { sub(/\r/, ""); phone = $3 in to ? to[$3] : $3; if (phone != "") printf " %s", phone }
      END { print "" }' "$corpus/$file" >>"data/$part.txt"
  done < <(labels)
  cut -d ' ' -f 2- data/train.txt >data/phones.txt
}

# Silence is one of the phones here, since it is scored.
train() {
  logged mdtrain -S data/train.scp -I data/train.txt --no-silence --resume -M model
  logged cepmd lm data/phones.txt --order 2 -o bigrams.arpa
  logged cepmd lm data/phones.txt -o trigrams.arpa
}

# recognise loop|bigrams|trigrams
recognise() {
  local pair options=() classes=()
  [[ $1 == loop ]] || options=(--lm "$1.arpa")
  for pair in $to_39; do classes+=(-e "${pair#*=}" "${pair%=*}"); done
  logged mdrecog --model model -S "data/$split.scp" ${options[@]+"${options[@]}"} >work/hypotheses
  logged mdscore "${classes[@]}" -I "data/$split.txt" work/hypotheses >"scores/$1"
}

decode() {
  local name
  for name in loop bigrams trigrams; do step recognise "$name"; done
}

tables() {
  local name
  {
    echo "| Phones of the $(wc -l <"data/$split.scp") sentences for $split | Correct | Accuracy | Deleted | Inserted |"
    echo '|---|---:|---:|---:|---:|'
    for name in loop bigrams trigrams; do
      awk -v name="$name" -F '[]=, []+' '$1 == "WORD:" {
        printf "| %s | %.1f | %.1f | %.1f | %.1f |\n", name, $3, $5, 100 * $9 / $15, 100 * $13 / $15
      }' "scores/$name"
    done
  } >results.md
}

stage prepare
stage train
stage decode
stage tables
cat results.md
