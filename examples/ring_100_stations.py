"""Delay against throughput on a ring of 100 stations, for three message lengths (Groenendijk 1990, figure 8.5)."""

from mcpoll.rings import Ring, Station, curve

LOADS = [0.1, 0.3, 0.5, 0.7, 0.9]


def ring(message_bits: int, **protocol: object) -> Ring:
    stations = [Station(rate=1, message_bits=message_bits, count=100)]
    return Ring(stations=stations, length=5_000, bandwidth=10e6, overhead_bits=176, holding_time=200e-6, **protocol)


for bits in (324, 1824):
    short = ring(bits, timer="limited")
    print(f"\nMessages of {bits} bits, with {short.model().queues[0].discipline} for the timer")
    print(curve(short, LOADS, "fuhrmann_wang"))

print("\nMessages of 7296 bits, cut into packets of 2000")
print(curve(ring(7296, packet_bits=2000), LOADS))
