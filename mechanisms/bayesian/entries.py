from mechanisms.core.entry import Mechanism

ENTRIES: list[Mechanism] = []
