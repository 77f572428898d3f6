"""The threshold level with the least weighted mean queue length, in the model of Boxma and Down (1997)."""

import mcpoll as mp

COSTS = [3, 1]

model = mp.Model(
    queues=[
        mp.Queue(rate=0.3, service=mp.Exponential(mean=1), discipline=mp.Exhaustive(), name="voice"),
        mp.Queue(rate=0.3, service=mp.Exponential(mean=1), discipline=mp.Threshold("voice", level=1), name="data"),
    ],
    routing=mp.Cyclic(switchover=0.5),
)
levels = range(1, 9)
costs = {
    level: result.mean_length @ COSTS
    for level, result in zip(levels, mp.sweep(mp.grid(model, level=levels)), strict=True)
    if result.ok
}
for level in levels:
    print(f"level {level}:", f"cost {costs[level]:.4f}" if level in costs else "unstable")
print("best level:", min(costs, key=costs.__getitem__))
