"""What happens while a run is under way: progress, Ctrl-C, and other threads."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import crowdlab
import pytest
from conftest import study, value

# Hours of work, after the quick stages of `swap` and `orca`.
ENDLESS = {
    "dt": 60,
    "duration": 60_000,
    "agents": [{"start": [i % 50, i // 50], "goal": [1e5, i], "speed": 0.01} for i in range(2000)],
}


def test_progress_counts_up_to_all_stages(capsys):
    seen = []
    results = crowdlab.run(study(models={"orca": {}}), progress=lambda *now: seen.append(now[:2]))
    count = len(results.stages)
    assert seen == sorted(seen) and seen[-1] == (count, count)
    crowdlab.run(study(models={"orca": {}}))
    assert capsys.readouterr().err == ""
    crowdlab.run(study(models={"orca": {}}), progress=True)
    assert f"{count}/{count} stages" in capsys.readouterr().err


@pytest.mark.parametrize("busy_in", ["Rust", "Python"])
def test_ctrl_c_ends_a_run_and_keeps_what_finished(busy_in):
    quick = study(models={"orca": {"substep": 0.1}})
    script = f"""
import time, crowdlab
is_last = False
def sleeper(batch):
    if is_last:
        print("busy", flush=True)
    time.sleep(1000 if is_last else 0.05)
    return batch.velocity
def report(finished, total, activity, seconds_left):
    global is_last
    is_last = total > 0 and finished >= total - {1 if busy_in == "Rust" else 2}
    if is_last and {busy_in == "Rust"}:
        print("busy", flush=True)
try:
    if {busy_in == "Rust"}:
        crowdlab.run({quick}, set={{"scenarios.endless": {ENDLESS}}}, jobs=2, progress=report)
    else:
        settings = {{"models.sleeper.substep": 0.01}}
        crowdlab.run({quick}, models={{"sleeper": sleeper}}, set=settings, jobs=2, progress=report)
except KeyboardInterrupt:
    print("lost", *crowdlab.run({quick}).stages.query("status != 'cached'").kind)
"""
    with open("script.py", "w") as file:
        file.write(script)
    process = subprocess.Popen([sys.executable, "script.py"], stdout=subprocess.PIPE, text=True)
    try:
        assert process.stdout.readline() == "busy\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0].splitlines()[-1] == "lost"
        assert process.returncode == 0
    finally:
        process.kill()


def test_another_thread_runs_while_rust_computes():
    is_computing, has_run = threading.Event(), threading.Event()
    interval = sys.getswitchinterval()

    def report(finished, total, activity, seconds_left):
        if has_run.is_set():
            raise TimeoutError
        is_computing.set()
        reports.append(finished)
        assert len(reports) < 300

    reports = []
    threading.Thread(target=lambda: is_computing.wait() and has_run.set(), daemon=True).start()
    # Python itself then never hands over to another thread.
    sys.setswitchinterval(1000)
    try:
        with pytest.raises(TimeoutError):
            crowdlab.run({"scenarios": {"endless": ENDLESS}, "models": {"orca": {"substep": 0.1}}}, progress=report)
    finally:
        sys.setswitchinterval(interval)


def test_runs_on_several_threads_keep_to_their_own_functions():
    def score(gain, force=False):
        return crowdlab.run(study(), models={"mine": lambda batch: gain * batch.preferred}, force=force)

    gains = [0.25, 0.5, 0.75, 1.0]
    with ThreadPoolExecutor(4) as pool:
        together = [value(results, "ade") for results in pool.map(score, gains)]
    assert len(set(together)) == 4
    assert together == [value(score(gain, force=True), "ade") for gain in gains]
