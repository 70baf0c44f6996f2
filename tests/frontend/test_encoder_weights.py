"""Finding, downloading and checking an encoder, with a tiny Whisper of random weights on a hub of the test's own."""

import hashlib
import json
import logging
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file, save, save_file
from support import accuracy, make_corpus, run

import cepmd
from cepmd.frontend.encoder.weights import identify
from cepmd.training.encoder import fitting

TRAIN = "mdtrain -S train.scp -I train.txt -M model -j 1 --encoder"
COMMIT = "c0ffee" * 6 + "0123"


def write_whisper(folder, seed=0, width=32):
    shapes = {"conv1": (width, 80, 3), "conv2": (width, width, 3), "embed_positions": (1500, width)}
    for layer in ("layers.0", "layers.1"):
        shapes |= {f"{layer}.self_attn.{part}_proj": (width, width) for part in ("q", "k", "v", "out")}
        shapes |= {f"{layer}.fc1": (2 * width, width), f"{layer}.fc2": (width, 2 * width)}
        shapes |= {f"{layer}.self_attn_layer_norm": (width,), f"{layer}.final_layer_norm": (width,)}
    random, tensors = np.random.default_rng(seed), {}
    for name, shape in shapes.items():
        scale = 0.01 if name == "embed_positions" else np.prod(shape[1:]) ** -0.5
        tensors[f"model.encoder.{name}.weight"] = random.normal(0, scale, shape).astype(np.float16)
        tensors[f"model.encoder.{name}.bias"] = np.zeros(shape[0], np.float16)
    Path(folder).mkdir(exist_ok=True)
    save_file(tensors, f"{folder}/model.safetensors")
    settings = {"model_type": "whisper", "encoder_attention_heads": 2, "encoder_layers": 2}
    Path(folder, "config.json").write_text(json.dumps(settings))


@pytest.fixture
def small():
    make_corpus(".", "train", 10, seed=1, longest=1)
    write_whisper("whisper")


@pytest.fixture
def hub(small):
    """Its settings for the client, and the files that were downloaded from it."""
    downloads, folder = [], Path("whisper").absolute()

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            path = folder / self.path.rpartition("/")[2]
            there = self.path.startswith("/own/whisper/resolve/") and path.is_file()
            content = path.read_bytes() if there else b""
            self.send_response(200 if there else 401 if "/gated/" in self.path else 404)
            if "/gated/" in self.path:
                self.send_header("X-Error-Code", "GatedRepo")
            self.send_header("X-Repo-Commit", COMMIT)
            self.send_header("ETag", f'"{hashlib.sha256(content).hexdigest()}"')
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return content

        def do_GET(self):
            if content := self.do_HEAD():
                downloads.append(self.path.rpartition("/")[2])
                time.sleep(0.5)  # for the others to arrive
                self.wfile.write(content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        place = {"HF_HOME": str(Path("home").absolute()), "HF_HUB_CACHE": str(Path("cache").absolute())}
        yield place | {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "NO_PROXY": "127.0.0.1"}, downloads
        server.shutdown()


def test_one_download_serves_all_and_then_none_is_needed(hub):
    online, downloads = hub
    offline, decode = online | {"HF_HUB_OFFLINE": "1"}, "mdrecog --model model -S train.scp --format text"
    assert "gives no config.json" in run(f"{TRAIN} own/other", 1, env=online).errors[0]
    assert "downloading own/whisper" in run(f"{TRAIN} own/whisper", env=online).err
    stored = np.load("model/encoder.npz")
    assert (stored["version"], stored["name"], stored["revision"]) == (1, "own/whisper", COMMIT)
    words = run(decode, env=offline).out

    shutil.rmtree("cache")
    (error,) = run(decode, 1, env=offline).errors
    assert "own/whisper" in error and "HF_HUB_OFFLINE" in error
    downloads.clear()
    run(f"{decode} >1 & {decode} >2 & {decode} >3; wait", env=online)
    assert sorted(downloads) == ["config.json", "model.safetensors"]
    assert [Path(name).read_text() for name in "123"] == [words] * 3

    assert not list(Path("cache").glob("*/refs/main"))  # That download was by commit.
    shutil.rmtree("model")
    run(f"{TRAIN} own/whisper", env=offline)
    assert np.load("model/encoder.npz")["revision"] == COMMIT


def test_bfloat16_in_shards_is_the_same_encoder_and_only_its_shards_are_downloaded(hub):
    online, downloads = hub
    whole = Path("whisper/model.safetensors")
    halves = {name: (values.astype("f").view("u4") >> 16).astype("u2") for name, values in load_file(whole).items()}
    save_file({name: (values.astype("u4") << 16).view("f") for name, values in halves.items()}, whole)
    checksum = identify("whisper").checksum
    whole.unlink()
    files = {name: f"{'layers.1' in name:d}.safetensors" for name in halves} | {"model.decoder.a": "2.safetensors"}
    for file in ("0.safetensors", "1.safetensors"):
        data = save({name: values for name, values in halves.items() if files[name] == file})
        size = int.from_bytes(data[:8], "little")
        header = data[8 : 8 + size].replace(b'"U16"', b'"BF16"')
        Path("whisper", file).write_bytes(len(header).to_bytes(8, "little") + header + data[8 + size :])
    Path("whisper/model.safetensors.index.json").write_text(json.dumps({"weight_map": files}))
    code = "from cepmd.frontend.encoder.weights import identify; print(identify('own/whisper').checksum)"
    assert run(f'python -c "{code}"', env=online).out.strip() == checksum and "2.safetensors" not in downloads
    assert "log in" in run(f"{TRAIN} own/gated", 1, env=online).errors[0]


def test_a_folder_serves_until_it_changes_or_goes(small):
    run(f"{TRAIN} whisper")
    shutil.move("model", "moved")
    decode = "mdrecog --model moved -S train.scp -j 1"
    assert accuracy(decode, "train.txt") == 100
    write_whisper("whisper", seed=1)
    for command in (decode, "mdfeat -C moved/config -S train.scp -o features"):
        (error,) = run(command, 1).errors
        assert "model.safetensors" in error and "checksum differs" in error
    shutil.rmtree("whisper")
    assert "the encoder's folder is missing" in run(decode, 1).errors[0]

    arrays = dict(np.load("moved/encoder.npz"))
    for change, cause in (({"version": 2}, "upgrade"), ({"mean": np.zeros(3)}, "damaged")):
        np.savez("moved/encoder.npz", **arrays | change)
        assert cause in run(decode, 1).errors[0]
    Path("moved/encoder.npz").unlink()
    assert "encoder.npz: the encoder file that the configuration names is missing" in run(decode, 1).errors[0]


def test_what_is_not_a_whisper_in_safetensors_is_refused(small):
    for name in ("./nowhere", "''"):
        assert "neither a folder nor a name" in run(f"{TRAIN} {name}", 1).errors[0]
    weights = Path("whisper/model.safetensors")
    weights.write_bytes(weights.read_bytes()[:-9000])
    assert "cut short or damaged" in run(f"{TRAIN} whisper", 1).errors[0]
    weights.rename("whisper/pytorch_model.bin")
    assert "pickles are not read" in run(f"{TRAIN} whisper", 1).errors[0]
    Path("whisper/config.json").write_text('{"model_type": "wav2vec2"}')
    assert "this is a wav2vec2 model" in run(f"{TRAIN} whisper", 1).errors[0]


def test_much_speech_gets_lda_whatever_the_workers_and_bad_files(small, monkeypatch, caplog):
    make_corpus(".", "long", 30, seed=3, longest=4)
    listed, said = (Path(f"long.{kind}").read_text().splitlines() for kind in ("scp", "txt"))
    Path("train.scp").write_text("".join(f"{n}_{Path(p).stem}={p}\n" for n in range(12) for p in listed) + "x=x.wav\n")
    Path("train.txt").write_text("".join(f"{n}_{line}\n" for n in range(12) for line in said) + "x yes\n")
    monkeypatch.setattr(fitting, "MOST_PIECES", 30)
    caplog.set_level(logging.INFO, "cepmd")
    for jobs in (1, 2):
        caplog.clear()
        cepmd.train("train.scp", "train.txt", f"model{jobs}", encoder="whisper", mixtures=1, jobs=jobs)
        assert [record.levelname for record in caplog.records].count("ERROR") == 1
        assert "LDA of the encoder's frames, from 360 recordings" in caplog.text
    for name in ("encoder.npz", "hmms.mmf"):
        assert Path("model1", name).read_bytes() == Path("model2", name).read_bytes()
    # A random encoder's scores lie close together, and under the whole penalty its rounding decides several words.
    assert accuracy("mdrecog --model model1 -S long.scp -p 40", "long.txt") > 95
