"""Matrices whose blocks live on Dask workers. Dask is imported only when one is used."""

from pommel.operators.distributed.client import ClusterError, connect
from pommel.operators.distributed.files import open_blocks
from pommel.operators.distributed.matrix import RemoteMatrix

__all__ = ["ClusterError", "RemoteMatrix", "connect", "open_blocks"]
