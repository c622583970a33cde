"""The scheduler process. It leads when no other does, and outlasts outages of Redis."""

import logging
import signal
import time

from redis.exceptions import RedisError

from scheduler.durability import risks
from scheduler.leader import Leader
from scheduler.leadership import Leadership
from scheduler.ledger import Ledger
from workers.connection import RETRY_SECONDS, address, connect, explained, require
from workers.vocabulary import load_vocabulary

log = logging.getLogger("densess")


def serve(url: str) -> int:
    """Schedule until signalled. Returns the exit status."""
    require(url)
    with explained(url), connect(url) as redis:
        for risk in risks(redis):
            log.warning(risk)
    load_vocabulary()
    signals: list[int] = []

    def stop(number: int, frame: object) -> None:
        signals.append(number)
        signal.signal(number, signal.SIG_DFL)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    with Leadership(url) as leadership:
        said = ""
        while not signals:
            news = f"is standing by at {address(url)}"
            try:
                if term := leadership.term:
                    with connect(url, single=True) as redis:
                        leader = Leader(Ledger(redis, term))
                        leader.step()
                        log.info("scheduler %s is leading at %s", leadership.id, address(url))
                        said = ""
                        while leadership.term == term and not signals:
                            leader.step()
                    continue
            except RedisError as error:
                news = f"is waiting for Redis: {_cause(error)}"
            if news != said:
                log.info("scheduler %s %s", leadership.id, said := news)
            time.sleep(RETRY_SECONDS)
    return 130 if signals[0] == signal.SIGINT else 0


def _cause(error: RedisError) -> str:
    """An error in a pipeline starts by quoting its command, which is a whole script."""
    return str(error).rpartition("caused error: ")[2]
