"""A file that was cut or mangled is unreadable input, and what came before the cut is kept."""

import bz2
import errno
import lzma
import mmap
import tempfile

import pytest

import baroclim_core as bc
from baroclim_core.files import archives
from baroclim_core.files.archives import zstd
from baroclim_core.simulation import provider_files
from tests.support import real_data as real
from tests.support.hard_inputs import ioda, old_tar, place, table
from tests.support.samples import WRITERS, example, gzipped, tar_of, zip_of

MESSAGE = WRITERS["bufr-310026"](example())
DAY = tar_of({f"{index}_nc": WRITERS["atmprf"](example(id=str(index))) for index in range(10)})
COMPRESSORS = {"gzip": gzipped, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd.compress}
WHOLE = {
    **{name: write(example()) for name, write in WRITERS.items() if name != "csv"},
    **{f"tar in {name}": compress(DAY) for name, compress in COMPRESSORS.items()},
    **{f"CSV in {name}": compress(WRITERS["csv"](example())) for name, compress in COMPRESSORS.items()},
    "tar": DAY.rstrip(b"\0"),
    "old tar": old_tar("message", MESSAGE).rstrip(b"\0"),
    "zip": zip_of({"one": MESSAGE, "two": MESSAGE}),
    "three messages": MESSAGE * 3,
    "three in ROPP": provider_files.ropp_bytes([example()] * 3),
    "IODA": ioda([example()]),
}


def problems_in(content):
    return [profile.problem and profile.problem.code for profile in bc.iter_profiles(content)]


@pytest.mark.parametrize("name", WHOLE)
def test_no_cut_ends_quietly(name):
    content = WHOLE[name].rstrip(b"\0\n") if name in ("json", "aws-1.1", "aws-2.0") else WHOLE[name]
    for kept in (3, 100, len(content) // 2 + 1, len(content) - 600, len(content) - 9, len(content) - 1):
        assert any(problems_in(content[:kept])), kept


def test_a_tar_that_is_cut_between_members_says_so():
    one_member = len(tar_of({"0_nc": WRITERS["atmprf"](example(id="0"))}).rstrip(b"\0"))
    assert problems_in(DAY[: -(-one_member // 512) * 512]) == [None, "damaged_archive"]


@pytest.mark.parametrize("tail", [b"B", b"BUFR", b"BUFR\0\x17", b"\x01\r\r\n002\r\r\nIUT"])
def test_a_cut_in_the_first_bytes_of_a_message_is_seen(tail):
    assert problems_in(MESSAGE + tail) == [None, "damaged_file"]


@pytest.mark.parametrize("tail", [b"\r\r\n\x03", bytes(5000), b"\n"])
def test_padding_after_the_last_message_is_no_cut(tail):
    assert problems_in(MESSAGE + tail) == [None]


def test_a_real_atmprf_that_is_cut_in_variables_that_we_do_not_read_is_unreadable():
    assert problems_in(real.real_profiles(real.QUIET_ATMPRF).read_bytes()[:-100]) == ["damaged_file"]


def test_a_table_that_ends_inside_a_row_is_unreadable_and_one_without_a_last_line_end_is_not():
    angles = [f"{angle:.6e}" for angle in example().bending_angle]
    text = table({"impact_altitude": example().impact_altitude, "bending_angle": angles}, **place())
    assert problems_in(text[:-1]) == [None]
    for lost in range(2, len(text.splitlines()[-1])):
        assert problems_in(text[:-lost]) == ["damaged_file"], lost


@pytest.mark.parametrize("content", [DAY, MESSAGE * 10], ids=["tar", "BUFR"])
def test_what_comes_before_the_cut_of_a_compressed_file_is_kept(content):
    stream = archives.zlib.compressobj(0, wbits=31)  # stored, so that half of it holds half of the profiles
    packed = stream.compress(content) + stream.flush()
    problems = problems_in(packed[: len(packed) * 55 // 100])
    assert problems[:5] == [None] * 5
    assert problems[-1] == "damaged_archive"


def test_archives_that_were_joined_end_to_end_are_read_whole():
    assert problems_in(DAY + DAY) == [None] * 20
    assert problems_in(gzipped(DAY) + gzipped(DAY)) == [None] * 20


def as_old_curl(content):
    return b"".join(line.split(b"\0")[0].split(b"\r")[0] for line in content.split(b"\n"))


@pytest.mark.parametrize(
    "mangle",
    [as_old_curl, lambda content: content.translate(None, b"\r\n\0"), lambda content: content.translate(None, b"\r\n")],
    ids=["curl 7", "curl 8", "line ends only"],
)
@pytest.mark.parametrize("name", ["bufr-310026", "atmprf", "aws-2.0", "tar in gzip", "tar in zstd", "zip"])
def test_a_file_without_its_line_ends_gets_the_hint_about_curl(name, mangle):
    (profile,) = bc.iter_profiles(mangle(WHOLE[name]))
    assert "--data-binary" in profile.problem


def test_a_file_that_is_only_cut_gets_no_hint_about_curl():
    assert "mangled_upload" not in problems_in(MESSAGE[:3000]) + problems_in(WHOLE["tar in gzip"][:300])


@pytest.fixture
def small_memory(monkeypatch):
    monkeypatch.setattr(archives, "_IN_MEMORY", 1000)


def test_a_large_file_is_read_without_the_calls_that_windows_lacks(small_memory, monkeypatch, tmp_path):
    monkeypatch.delattr(mmap, "MADV_DONTNEED", raising=False)
    (tmp_path / "day").write_bytes(MESSAGE * 70)
    assert len(bc.read([tmp_path / "day", gzipped(MESSAGE * 70), gzipped(WHOLE["IODA"])])) == 141


def test_a_full_disk_is_not_blamed_on_the_file(small_memory, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryDirectory", full)
    with pytest.raises(OSError, match="No space"):
        bc.read(gzipped(MESSAGE))
