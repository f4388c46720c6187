"""The default 2D scheme: finite volumes of second order, with local time steps.

    U′ = U − Δt/A Σ (flux · length of the side) + Δt · forces        U = (h, h u, h v)

A step of MUSCL-Hancock has three phases: `reconstruction` predicts the state on each side at half the step,
`fluxes` and `boundary_fluxes` find what crosses the edges, and `update` adds that up.

Cells are stepped in blocks. A block of tier n takes steps 2ⁿ times the shortest, and a cycle is the time
after which all blocks meet again. `local_steps` plans each cycle and `time_loop` runs it. `layout` says how
the arrays lie in memory, `setup` fills them, and `simd` works on four numbers at once.
"""
