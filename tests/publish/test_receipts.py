"""When a ship asks, sends again and raises its alarm. The clock is passed in."""

from keelwatch.publish.messages import Mark
from keelwatch.publish.position import Position
from keelwatch.publish.receipts import Receipts


def mark(seq):
    return Mark(seq, f"{seq:064x}")


def waiting(received, sent):
    position = Position("broker", [mark(received)], mark(received))
    receipts = Receipts(position, 0)
    receipts.sent(mark(sent), 0)
    return position, receipts


def test_a_slow_receipt_sends_nothing_again():
    position, receipts = waiting(100, 1100)
    receipts.heard(mark(100), 1)
    assert receipts.ask(6)
    receipts.heard(mark(600), 7)
    assert (position.sent.seq, receipts.outstanding) == (1100, 500)


def test_an_answer_with_no_progress_sends_one_batch_again():
    position, receipts = waiting(100, 2100)
    assert (receipts.room, receipts.ask(4.9), receipts.ask(5)) == (0, False, True)
    receipts.heard(mark(100), 6)
    assert (position.sent.seq, receipts.room) == (100, 500)
    receipts.sent(mark(600), 6)
    assert receipts.room == 0
    receipts.heard(mark(600), 7)
    receipts.sent(mark(1100), 7)
    assert receipts.room == 500


def test_an_absent_office_is_asked_less_and_less_often_and_is_an_alarm_after_two_minutes():
    _, receipts = waiting(100, 101)
    assert [at_s for at_s in range(1900) if receipts.ask(at_s)] == [5, 15, 35, 75, 155, 315, 635, 1235, 1835]
    assert (receipts.overdue(120), receipts.overdue(121)) == (False, True)
    receipts.heard(mark(101), 1900)
    assert not receipts.overdue(9999)


def test_what_the_office_has_from_a_backup_is_not_sent():
    position, receipts = waiting(100, 101)
    receipts.heard(mark(5000), 1)
    assert position.sent.seq == 5000
