import hashlib

from overlap_solvers.draws import DrawKey, uniform


def test_the_documented_draw():
    # The digest's first eight bytes, from sha256sum.
    assert uniform(2030, "cps", "NS0001", "psu") == (0x7E6DE8690D7BE231 >> 11) / 2**53


def by_hand(*parts):
    return b"".join(len(part).to_bytes(4, "big") + part for part in map(str.encode, parts))


def test_a_later_round_is_a_fifth_value_and_the_first_is_none():
    assert uniform(2030, "cps", "NS0001", "psu", 1) == uniform(2030, "cps", "NS0001", "psu")
    digest = hashlib.sha256(by_hand("2030", "cps", "NS0001", "psu", "2")).digest()
    assert uniform(2030, "cps", "NS0001", "psu", 2) * 2**53 == int.from_bytes(digest[:8]) >> 11


def test_a_stream_is_eight_bytes_of_shake_a_number():
    digest = hashlib.shake_256(by_hand("7", "s", "S", "pool", "3")).digest(16)
    due = [int.from_bytes(digest[at : at + 8]) >> 11 for at in (0, 8)]
    assert (DrawKey(7, "s", 3).stream("S", "pool", 2) * 2**53).tolist() == due
