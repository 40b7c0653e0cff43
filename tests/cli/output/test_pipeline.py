import pytest

from devshark.analysis.run import first_records
from tests.dissectors.test_fmod import message
from tests.support import output, run, save, udp


@pytest.mark.parametrize(("count", "batches"), [(2, 1), (3, 2), (4, 2), (9, 3), (None, 3)])
def test_the_count_runs_across_batches_and_reads_no_more(count, batches):
    taken = list(first_records(iter([[1, 2], [3, 4], [5]]), count))
    assert [n for batch in taken for n in batch] == [1, 2, 3, 4, 5][:count]
    assert len(taken) == batches


def test_a_field_that_looks_ahead_implies_two_passes(tmp_path):
    frames = [udp(message(0x21, "14"), 7010), udp(message(0x23, "143c"), 7010, reply=True)]
    assert output("pcap", save(tmp_path, frames), "-e", "fmod.response_in") == "2\n\n"


def test_none_of_several_inputs_is_overwritten(tmp_path):
    first, second = (save(tmp_path, [udp(b"", 9)], name) for name in "ab")
    result = run("pcap", first, second, "-w", second, "--force")
    assert result.returncode == 2 and "also the input" in result.stderr
