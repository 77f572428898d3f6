"""Two rings joined by a backbone (Groenendijk 1990, figure 8.14)."""

from mcpoll.rings import Network, Ring, Station

users = Station(rate=1, message_bits=2000, scv=2, count=20)
bridge = Station(rate=0, message_bits=2000, scv=2, bridge=True)
local = Ring(stations=[users, bridge], length=1_050, bandwidth=10e6)
backbone = Ring(stations=[users.replace(count=2)], length=20_000, bandwidth=100e6, latency_bits=150)
network = Network(
    rings=[local, local], backbone=backbone, destinations=[[0, 0.5], [0.5, 0]], forwarding=[[0, 0.1], [0.1, 0]]
)

for rate in (40, 80, 120):
    print(f"\n{rate} messages a second from each user")
    print(network.scaled(rate).end_to_end())
