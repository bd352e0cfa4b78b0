from oamstack.link.looptest import Trial, totals

ADDRESSES = bytes(range(12))


def send(trial, time=0):
    frame = trial.next_frame(time)
    trial.sent += 1
    return frame


def test_round_trips_by_nearest_rank():
    trial = Trial(ADDRESSES, 64, 200)
    for micros in range(200, 0, -1):
        trial.receive(send(trial, 5000), 5000 + micros * 1000)
    result = trial.result()
    assert (result["rtt_min_us"], result["rtt_median_us"], result["rtt_p99_us"]) == (1, 100, 198)
    assert trial.complete


def test_damage_to_any_octet_or_the_length_is_corruption():
    trial = Trial(ADDRESSES, 64, 100)
    for at in range(60):
        frame = send(trial)
        trial.receive(frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :], 0)
    trial.receive(send(trial)[:20], 0)
    assert (trial.corrupted, trial.received, trial.lost, trial.result()["rtt_min_us"]) == (61, 0, 0, None)


def test_a_late_frame_counts_for_its_own_size():
    first = Trial(ADDRESSES, 64, 1)
    late, second = send(first), Trial(ADDRESSES, 1518, 1, first)
    assert len(send(second)) == 1514
    second.receive(late, 0)
    assert (first.received, second.lost, totals([first, second])["corrupted"]) == (1, 1, 0)
