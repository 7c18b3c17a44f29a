"""Transport blocks with hybrid ARQ: each BS sends a lost block again, and its user combines what it has heard."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from netsim._model import Outline
from netsim.allocators._transmission import Transmission
from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._coder import Blocks
from netsim.network._grants import Grants
from netsim.network._loops import Loops
from netsim.network._queues import Piece, Queues
from netsim.radio._block_errors import error_rate
from netsim.radio._mcs import EFFICIENCY, ORDER


def acknowledged_slots(outline: Outline) -> int:
    """From a block's slot to the first in which its BS knows the outcome."""
    return 1 - (-to_ns(outline.feedback_ms) // to_ns(outline.tti_ms))


@dataclass(slots=True)
class _Block:
    user: int
    bits: int
    pieces: list[Piece]
    mcs: int  # of its first transmission
    luck: float  # it stays lost while its error rate is above this, so what failed once cannot pass on no more
    transmissions: int = 0
    coded_bits: float = 0.0
    information_bits: float = 0.0


@dataclass(eq=False)
class Harq:
    clock: Clock
    outline: Outline
    queues: Queues
    loops: Loops
    rng: np.random.Generator
    target_bler: float
    transmissions: int
    delay_slots: int

    def __post_init__(self) -> None:
        self._due: list[deque[_Block]] = [deque() for _ in range(self.outline.size.users)]
        self._due_ns = self.clock.tti_ns * max(self.delay_slots, acknowledged_slots(self.outline))

    def send(self, sent: Transmission, sinr: np.ndarray) -> Blocks:
        grants, users = Grants(sent, self.outline, self.loops.state.backoff_db, self.target_bler), len(self._due)
        blocks, grant, share_bits = self._fill(grants)
        lost = self._decode(blocks, grants.mcs[grant], share_bits, grants.information(sinr)[grant])
        bits, first_mcs, tries = (_column(blocks, name) for name in ("bits", "mcs", "transmissions"))
        user, new, dropped = grants.user[grant], tries == 1, lost & (tries == self.transmissions)
        for block, is_lost in zip(blocks, lost.tolist(), strict=True):
            if not is_lost:
                self.queues.deliver(block.pieces)
            elif block.transmissions < self.transmissions:
                self.clock.call_after(self._due_ns, Phase.SLOT_ENDS, self._fall_due, block)
            else:
                self.clock.call_after(self.loops.delay_ns, Phase.SLOT_ENDS, self.queues.put_back, block.pieces)
        failed = user[dropped & (first_mcs == 0)]
        self.loops.learn(user[new], grants.expected_sinr[grant[new]], lost[new], failed, user[~lost])

        new_lost = np.full(grants.user.size, np.nan)
        new_lost[grant[new]] = lost[new]
        return Blocks(
            np.bincount(user, bits * ~lost, users) / (self.clock.tti_ms * 1000),
            lost[new],
            stream_mcs=grants.mcs[grants.of_stream],
            stream_lost=new_lost[grants.of_stream],
            retransmissions=int(np.count_nonzero(~new)),
            dropped=int(np.count_nonzero(dropped)),
            taken_bits=np.bincount(user, bits, users),
        )

    def _fill(self, grants: Grants) -> tuple[list[_Block], np.ndarray, np.ndarray]:
        """The blocks to send, each one's grant, and how many of that grant's bits it takes.

        Retransmissions go first, oldest first, and take what as many new bits would. One that is larger than the whole
        grant takes all of it.
        """
        blocks, places = [], []
        rows = zip(grants.user.tolist(), grants.bits.tolist(), grants.mcs.tolist(), strict=True)
        for grant, (user, granted, mcs) in enumerate(rows):
            due, room = self._due[user], granted
            while due and room and (due[0].bits <= room or room == granted):
                blocks.append(block := due.popleft())
                places.append((grant, min(block.bits, room)))
                self.queues.take_repeat(user)
                room -= min(block.bits, room)
            if pieces := self.queues.take(user, room):
                bits = sum(piece.bits for piece in pieces)
                blocks.append(_Block(user, bits, pieces, mcs, self.rng.random()))
                places.append((grant, bits))
        in_grant, share_bits = np.array(places, np.int64).reshape(-1, 2).T
        return blocks, in_grant, share_bits

    def _decode(self, blocks: list[_Block], mcs: np.ndarray, share_bits: np.ndarray, each: np.ndarray) -> np.ndarray:
        """Whether each is still lost, after symbols that carry `each` bits of information."""
        symbols = share_bits / EFFICIENCY[mcs]
        for block, coded, got in zip(blocks, (symbols * ORDER[mcs]).tolist(), (symbols * each).tolist(), strict=True):
            block.transmissions += 1
            block.coded_bits += coded
            block.information_bits += got
        bits, first_mcs, coded_bits, information_bits, luck = (
            _column(blocks, name) for name in ("bits", "mcs", "coded_bits", "information_bits", "luck")
        )
        # Read at the latest modulation, a weak first try at a much lower one would spoil a repeat that suffices alone.
        heard = np.array([coded_bits, symbols * ORDER[mcs]]), np.array([information_bits, symbols * each])
        return luck < error_rate(bits, first_mcs, *heard, ORDER[mcs]).min(axis=0)

    def _fall_due(self, block: _Block) -> None:
        self._due[block.user].append(block)
        self.queues.add_repeat(block.user, block.pieces)


def _column(blocks: list[_Block], name: str) -> np.ndarray:
    return np.array([getattr(block, name) for block in blocks], None if blocks else np.int64)
