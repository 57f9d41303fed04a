"""URIs: their secrets are never shown, and they never mean another folder."""

from pathlib import Path
from urllib.parse import quote

import pytest

import hyperwoa
from hyperwoa import InputError
from hyperwoa.store.folder import Folder

# Opening a folder makes no request, given a region.
OPTIONS = "?endpoint_override=127.0.0.1:9&scheme=http&region=us-east-1"
SECRETS = [f"{start}{marks}TAIL" for start in ("HEAD", "123", "") for marks in (*"/+@?#:% ", "@x/", "@x?y=", "/x?y=")]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(location):
    with pytest.raises(InputError) as raised:
        Folder(location)
    return f"{raised.value} {raised.value.__context__}"


def is_clean(text):
    return not any(part in text for part in ("HEAD", "123", "TAIL"))


def test_a_secret_works_or_is_refused_and_is_never_shown():
    for secret in SECRETS:
        uris = [f"s3://key:{form}@bucket/a{OPTIONS}" for form in (secret, quote(secret, safe=""))]
        if not set(secret) & set("+:"):
            assert is_clean(refusal(uris.pop(0)))
        for folder in map(Folder, uris):
            assert (folder.label, folder.root) == ("s3://bucket/a", "bucket/a")
            assert folder.fs.__reduce__()[1][0]["secret_key"] == secret
        for form in (secret, quote(secret, safe="")):
            assert is_clean(refusal(f"s3://bucket/a{OPTIONS}&secret_key={form}"))
            for start in (
                "s4://",
                "S3://",
                "s3:/",
                "s4:/",
                "s3:",
                "s3//",
                "s3;//",
                " s3://",
                "://",
                "s3:///",
                "/a/s3:/",
            ):
                assert is_clean(refusal(f"{start}key:{form}@bucket/a{OPTIONS}"))
    assert is_clean(refusal(f"s3://key:123/TAIL{OPTIONS}"))
    assert "mistyped URI" in refusal(Path("s3://bucket/a"))


@pytest.mark.parametrize(
    "line",
    [
        "run quickstart --executor local --out URI",
        "solve sphere --out=URI",
        "reproduce iwoa --executor local --out URI",
        "status URI",
        "report URI",
        "export URI",
        "replay URI 0",
        "run URI",
        "run quickstart URI",
        "run quickstart --workers URI",
    ],
)
def test_no_command_shows_a_secret(line, cli, tmp_path):
    for uri in ("s3://key:HEAD/TAIL@bucket/a", "s3:/key:HEAD//TAIL@bucket/a", "s3://key:HEAD 123 TAIL@bucket/a"):
        code, output = cli(*line.replace("URI", uri + OPTIONS).split())
        assert code == 2
        assert is_clean(output)
    assert not any(tmp_path.iterdir())


def test_no_function_shows_a_secret():
    for call in (hyperwoa.load, hyperwoa.analysis.report, lambda out: hyperwoa.minimize(sum, [(0, 1)], out=out)):
        with pytest.raises(InputError, match="%2F") as raised:
            call(f"s3://key:HEAD/TAIL@bucket/a{OPTIONS}")
        assert is_clean(str(raised.value))


@pytest.mark.parametrize("name", ["run#1", "run?1", "run?a=1", "run?", "50%", "run%50", "top%best", "a%00", "a b", "é"])
def test_a_uri_means_that_folder_or_is_refused(name, tmp_path):
    assert "%23" in refusal(f"file://{tmp_path}/{name}")
    assert refusal(f"s3://bucket/{name}{OPTIONS}" if "#" not in name else f"s3://bucket/a{OPTIONS}#1")
    assert Folder((tmp_path / name).as_uri()).root == Folder(name).root == str(tmp_path / name)
    assert Folder(f"s3://bucket/{quote(name)}{OPTIONS}").subfolder("b").root == f"bucket/{name}/b"


def test_odd_folders_still_open(tmp_path):
    assert Folder(f"s3://bucket/a@12:30{OPTIONS}").label == "s3://bucket/a@12:30"
    assert Folder(f"s3://key:{'x' * 39}%2F@bucket/a@b{OPTIONS}").label == "s3://bucket/a@b"
    (tmp_path / "s3:/bucket").mkdir(parents=True)
    for name in ("s3:/bucket", "runs/12:30@host", "data/s3//a", "run1:2:3@host"):
        assert Folder(name).root == str(tmp_path / name)
