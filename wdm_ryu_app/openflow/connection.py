"""One switch's control channel: requests that end in a barrier, answered through callbacks."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from wdm_ryu_app.openflow.framework import ofp, parser


class _Request(NamedTuple):
    barrier: int
    messages: dict[int, Any]  # by xid
    answers: "Answers"
    done: Callable[["Answers"], None]
    sent: float


class Answers(NamedTuple):
    """Keyed by the xid of the message that was answered."""

    replies: dict[int, list[Any]]  # the bodies of a multipart reply, joined
    errors: dict[int, str]


class Connection:
    """Never waits: handlers run one at a time, so one that awaited its barrier would hang."""

    def __init__(self, datapath: Any, write: Callable[[bytes], None]) -> None:
        self.datapath = datapath
        self._write = write
        self._requests: deque[_Request] = deque()  # barriers are answered in order

    @property
    def waiting_since(self) -> float | None:
        return self._requests[0].sent if self._requests else None

    def send(self, messages: Iterable[Any]) -> None:
        self._write(b"".join(map(self._serialize, messages)))

    def request(self, messages: list[Any], done: Callable[[Answers], None]) -> None:
        """Calls `done` once the switch has dealt with all of them; never, if it is lost first."""
        barrier = parser.OFPBarrierRequest(self.datapath)
        self.send([*messages, barrier])
        by_xid = {message.xid: message for message in messages}
        self._requests.append(
            _Request(barrier.xid, by_xid, Answers({}, {}), done, time.monotonic())
        )

    def receive(self, message: Any) -> None:
        """Takes a barrier reply, a multipart reply or an error. Other apps' are passed over."""
        if self._requests and self._requests[0].barrier == message.xid:
            request = self._requests.popleft()
            request.done(request.answers)
            return
        for request in self._requests:
            if message.xid not in request.messages:
                continue
            if message.msg_type == ofp.OFPT_ERROR:
                request.answers.errors.setdefault(message.xid, _describe(message))
            elif message.msg_type == ofp.OFPT_MULTIPART_REPLY:
                body = message.body if isinstance(message.body, list) else [message.body]
                request.answers.replies.setdefault(message.xid, []).extend(body)
            return

    def _serialize(self, message: Any) -> bytes:
        self.datapath.set_xid(message)
        message.serialize()
        return bytes(message.buf)


def _describe(error: Any) -> str:
    if error.type == ofp.OFPET_EXPERIMENTER:
        return f"error {error.exp_type} of experimenter {error.experimenter:#x}"
    return str(ofp.ofp_error_code_to_str(error.type, error.code))
