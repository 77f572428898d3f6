"""A ring of 36 users and 4 bridges, which are served exhaustively (Groenendijk 1990, figures 8.10 to 8.12)."""

from mcpoll.rings import Ring, Station, curve, delays

for ratio in (1, 9):
    stations = [
        Station(rate=1, message_bits=2000, count=36, name="user"),
        Station(rate=ratio, message_bits=2000, count=4, bridge=True, name="bridge"),
    ]
    ring = Ring(stations=stations, length=2_000, bandwidth=10e6)
    print(f"\nEach bridge has {ratio} times the traffic of a user")
    print(curve(ring, [0.1, 0.3, 0.5, 0.7, 0.9], "groenendijk"))

print("\nThe second ring at load 0.9 again, simulated")
print(delays(ring.scaled(0.9 / ring.model().load), "simulation", tol=0.1))
