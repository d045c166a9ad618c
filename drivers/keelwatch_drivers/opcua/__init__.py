"""OPC UA, through asyncua. It only browses, reads and subscribes."""

__all__: list[str] = []
