import threading

from scmpwf_lab.kernels import chunks


def test_any_thread_can_hold_blas_to_one_thread_and_the_last_lifts_it():
    blas, seen = chunks._controller().select(user_api="blas"), []

    def counts():
        return {library["num_threads"] for library in blas.info()}

    def hold():
        with chunks.serial_blas():
            seen.append(counts())

    before = blas.limit(limits=2)
    try:
        hold()
        (panel := threading.Thread(target=hold)).start()
        panel.join()
        assert [*seen, counts()] == [{1}, {1}, {2}]
    finally:
        before.restore_original_limits()
        chunks._give_up_control()
