"""A disk that does not answer takes none of the threads that call the kernel."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

from oamstack.config.store import Store
from oamstack.daemon.storage.history_file import HistoryFile
from oamstack.daemon.storage.resume import ResumeWriter
from oamstack.daemon.storage.resume_file import ResumeFile
from oamstack.daemon.storage.state_file import Writer
from tests.features.history.test_keeping import live


def test_the_default_threads_stay_free(tmp_path, monkeypatch):
    waiting, answer = threading.Barrier(4), threading.Event()

    def stall(kind, name):
        work = getattr(kind, name)

        def stalled(*given):
            if not answer.is_set():
                waiting.wait(30)
                answer.wait(30)
            return work(*given)

        monkeypatch.setattr(kind, name, stalled)

    async def story(run):
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
        (store := Store(tmp_path)).open({})
        for kind, name in (Store, "write"), (HistoryFile, "append"), (ResumeFile, "begin"):
            stall(kind, name)
        writer, resume = Writer(run.rig.node, store), ResumeWriter(run.rig.node, tmp_path)
        writer.save_soon()
        resume.start()
        noting = asyncio.create_task(run.note("eth1"))
        await asyncio.to_thread(waiting.wait, 30)  # which passes only while all three wait
        answer.set()
        await asyncio.gather(noting, writer.close(), resume.close(save=True))
        store.close()

    assert live(tmp_path, story)[-1]["event"] == "arc"
    assert {"state.json", "history.db", "resume"} <= {file.name for file in tmp_path.iterdir()}
