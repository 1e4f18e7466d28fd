import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sv_models import Garch, calibrate, read_chain
from sv_models.kernels import cores
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.kernels.threads import parallel_map, serial_blas, thread_count


@pytest.mark.parametrize(
    ("groups", "files", "threads"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "300000 100000"}, 3),
        ("0::/pod/box", {"pod/box/cpu.max": "20000 100000", "pod/cpu.max": "300000 100000"}, 1),
        ("2:cpu,cpuacct:/docker/a1\n0::/", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("nonsense", {}, 64),
    ],
)
def test_the_thread_count_keeps_to_a_containers_quota(tmp_path, monkeypatch, groups, files, threads):
    texts = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_SYSTEM", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("SV_MODELS_THREADS", raising=False)
    assert thread_count() == threads


def test_calls_that_overlap_leave_the_hosts_blas_as_it_was():
    def blas_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with ThreadPoolExecutor(1) as host:  # a thread that has ended has no say in the limit
        before = host.submit(threadpool_limits, 3, "blas").result()
    first, second = serial_blas(), serial_blas()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert 1 in blas_threads()
        other.submit(second.__exit__, None, None, None).result()
    with before:
        assert blas_threads() == {3}


def test_the_clock_counts_the_pools_work_for_this_thread_and_no_other_work(monkeypatch):
    monkeypatch.setenv("SV_MODELS_THREADS", "2")
    together = threading.Barrier(3, timeout=60)

    def burn(seconds):
        together.wait()
        end = time.thread_time() + seconds
        while time.thread_time() < end:
            pass

    start = cpu_time()
    with ThreadPoolExecutor(1) as host:
        host.submit(burn, 0.2)
        parallel_map(burn, [0.1, 0.1])
    assert 0.2 <= cpu_time() - start < 0.3


def test_fits_on_several_threads_do_not_count_each_others_time():
    chain, start = read_chain("chain_a"), time.process_time()
    with ThreadPoolExecutor(4) as host:
        fits = list(host.map(lambda _: calibrate(Garch(), chain), range(4)))
    assert 0 < sum(fit.cpu_time_s for fit in fits) <= time.process_time() - start


def test_an_error_on_the_pools_thread_reaches_the_caller_and_the_pool_lives_on(monkeypatch):
    monkeypatch.setenv("SV_MODELS_THREADS", "2")
    together, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def is_the_pools(fails):
        together.wait()
        if fails and threading.current_thread() is not caller:
            raise KeyError("of the pool")
        return threading.current_thread() is not caller

    with pytest.raises(KeyError, match="of the pool"):
        parallel_map(is_the_pools, [True, True])
    assert sorted(parallel_map(is_the_pools, [False, False])) == [False, True]
