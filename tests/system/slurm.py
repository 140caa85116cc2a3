"""Submit `slurm.sbatch` to a real SLURM on loopback, interrupt its jobs, and check their results.

It needs Debian's slurmctld, slurmd, slurm-client and munge, and must run as root.
"""

import argparse
import getpass
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import torch
from lightning import Callback

from lightning_sep.audio.write import write_audio
from lightning_sep.core.checkpoints import read_checkpoint
from tests.system import jobs

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "srun", "scontrol")
CONFIG = """ClusterName=loopback
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=15
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
ReturnToService=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""
TWO_CPU_TASKS = "--nodes=1 --ntasks-per-node=2 --cpus-per-task=1 --gres=none --mem=6G"


class SlowUntilRequeued(Callback):
    """Makes a short run outlast the signal on any machine."""

    def on_train_batch_start(self, *_: object) -> None:
        time.sleep(0 if "SLURM_RESTART_COUNT" in os.environ else 0.6)


def output_of(*argv: object) -> str:
    done = subprocess.run([*map(str, argv)], capture_output=True, text=True, cwd=jobs.CHECKOUT)
    return done.stdout + done.stderr


def wait_until(condition: Callable[[], object], what: str, seconds: float = 900) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError(f"gave up waiting for {what}")
        time.sleep(0.5)


@contextmanager
def cluster(folder: Path) -> Iterator[None]:
    """Run the daemons in the foreground, with all their files in `folder`."""
    host, ports = socket.gethostname().split(".")[0], [jobs.free_port() for _ in range(2)]
    config = CONFIG.format(host=host, ports=ports, user=getpass.getuser(), folder=folder)
    (folder / "slurm.conf").write_text(config)
    (folder / "munge.key").touch(mode=0o600)
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    for name in ("state", "spool"):
        (folder / name).mkdir()
    os.environ |= {"SLURM_CONF": str(folder / "slurm.conf"), "XDG_CACHE_HOME": str(folder)}
    os.environ |= {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": socket.if_indextoname(1)}
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    munged = ["munged", "-F", "--force", *(f"--{k}={folder}/munge.{v}" for k, v in files.items())]
    with ExitStack() as daemons, (folder / "daemons.log").open("w") as log:
        for argv in (munged, ["slurmctld", "-D"], ["slurmd", "-D"]):
            daemon = daemons.enter_context(subprocess.Popen(argv, stdout=log, stderr=log))
            daemons.callback(daemon.terminate)
            wait_until((folder / "munge.socket").exists, "munged", 30)
        wait_until(lambda: "idle" in output_of("sinfo"), "the node", 60)
        try:
            yield
        finally:
            output_of("scancel", "--partition=all")
            wait_until(lambda: not output_of("squeue", "--noheader"), "the jobs to end", 60)


def submit(folder: Path, argv: list[object], options: str = "") -> str:
    """Queue a job, and return its id."""
    script = jobs.CONFIGS / "trainer" / "slurm.sbatch"
    flags = [*TWO_CPU_TASKS.split(), *options.split(), f"--output={folder}/job%A.log"]
    answer = output_of("sbatch", "--parsable", *flags, script, *argv)
    if not answer.strip().isdigit():
        raise RuntimeError(f"sbatch: {answer}")
    return answer.strip()


def finish(folder: Path, job: str) -> int:
    """Wait for a job that must succeed, and return how often it was requeued."""
    wait_until(lambda: not output_of("squeue", "--noheader"), f"job {job}")
    facts = output_of("scontrol", "show", "job", job)
    if set(re.findall(r"JobState=(\w+)", facts)) != {"COMPLETED"}:
        raise RuntimeError(f"job {job} failed:\n{(folder / f'job{job}.log').read_text()[-3000:]}")
    return int(re.findall(r"Restarts=(\d+)", facts)[0])


def wait_for_steps(run: Path) -> None:
    """Wait until the queue's job has taken five more steps, or has ended."""
    goal = jobs.finished_step(run) + 5
    wait_until(lambda: jobs.finished_step(run) >= goal or not output_of("squeue", "-h"), "steps")


def bring_time_limit_near(job: str, run: Path) -> None:
    """Have SLURM, which looks twice a minute, signal a job once while it trains."""
    wait_for_steps(run)
    output_of("scontrol", "update", f"JobId={job}", "TimeLimit=30")
    wait_until(lambda: "RUNNING" not in output_of("scontrol", "show", "job", job), "the signal")
    output_of("scontrol", "update", f"JobId={job}", "TimeLimit=120")


def cancel(folder: Path, job: str, run: Path) -> str:
    """`scancel` a job after its first few steps, and return its log."""
    wait_for_steps(run)
    output_of("scancel", job)
    wait_until(lambda: not output_of("squeue", "--noheader"), f"job {job}")
    return (folder / f"job{job}.log").read_text()


def write_dataset(root: Path) -> None:
    """Tones of random pitch, and noise."""
    torch.manual_seed(0)
    seconds = torch.arange(6 * 8000) / 8000
    for track in ("train/a", "train/b", "train/c", "test/d", "test/e", "test/f"):
        tone = 0.1 * torch.sin(2 * torch.pi * (200 + 400 * torch.rand(())) * seconds)
        write_audio(
            root / track, {"tone": tone[None], "noise": 0.07 * torch.randn(1, 48_000)}, 8000
        )


def checks(folder: Path) -> Iterator[tuple[str, bool]]:
    write_dataset(data := folder / "data")
    fit: list[object] = ["fit", "--config", "configs/remix-masks/cpu.yaml", "--data.root", data]
    fit += ["--trainer.accelerator", "cpu", "--data.valid_remixes", 3]
    whole, broken, root = folder / "whole", folder / "broken", "--trainer.default_root_dir"

    long = [*fit, "--model.steps", 200, "--trainer.val_check_interval", 50]
    long += ["--data.num_workers", 2, "--trainer.callbacks+", "tests.system.jobs.Witness"]
    slow = [*long, "--trainer.callbacks+", "tests.system.slurm.SlowUntilRequeued", root, broken]
    log = cancel(folder, submit(folder, slow), broken)
    step = read_checkpoint(broken / "checkpoints" / "last.ckpt")["global_step"]
    is_saved = step == jobs.finished_step(broken) and f"step {step} is saved" in log
    yield f"`scancel` of tasks with workers saved step {step}, the last that ended", is_saved
    yield "it left no traceback", "Traceback" not in log

    job = submit(folder, slow, "--time=120 --signal=SIGUSR1@1800")
    bring_time_limit_near(job, broken)
    requeued = finish(folder, job)
    yield f"the time limit's signal requeued the job ({requeued} times)", requeued > 0
    asked = (folder / f"job{job}.log").read_text().count("Requeueing job")
    yield "one process asked for it each time", asked == requeued
    finish(folder, submit(folder, [*long, root, whole]))
    yield "its weights equal an unbroken run's", jobs.same_results(whole, broken)

    finish(folder, submit(folder, ["test", "--config", broken / "config.yaml"]))
    jobs.run_through(["test", "--config", whole / "config.yaml"], folder / "laptop.log")
    scores = [json.loads((run / "test/scores.json").read_text()) for run in (whole, broken)]
    sdr = scores[1]["all"]["estimate"]["sdr"]
    yield (
        f"`test` on two tasks scores them as it does off the cluster ({sdr:.2f} dB)",
        scores[0] == scores[1],
    )

    predict: list[object] = ["predict", "--config", "configs/data/recordings.yaml"]
    finish(folder, submit(folder, [*predict, "--data.root", data, root, broken]))
    stems = list(broken.glob("predict/stems/*/*/*/*.wav"))
    yield "`predict` separates a tree of 12 files", len(stems) == 24

    sweep = [
        *fit,
        "--model.steps",
        5,
        "--model.learning_rate",
        "{0.01,0.02}",
        root,
        folder / "lr%a",
    ]
    finish(folder, submit(folder, sweep, "--array=0-1"))
    ends = [read_checkpoint(folder / f"lr{task}/checkpoints/last.ckpt") for task in range(2)]
    rates = [checkpoint["hyper_parameters"]["learning_rate"] for checkpoint in ends]
    yield "a job array sweeps a setting", rates == [0.01, 0.02]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    os.environ["PATH"] += f"{os.pathsep}/usr/sbin"
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        sys.exit(
            f"error: {missing[0]}: is missing; apt install slurmctld slurmd slurm-client munge"
        )
    passed = []
    with tempfile.TemporaryDirectory() as scratch, cluster(Path(scratch)):
        for claim, holds in checks(Path(scratch)):
            print("ok    " if holds else "FAILED", claim, flush=True)
            passed.append(holds)
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
