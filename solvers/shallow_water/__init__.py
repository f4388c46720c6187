"""The shallow-water equations on triangles, and the pollutants that the water carries.

    ∂h/∂t + ∇·(h u) = s
    ∂(h u)/∂t + ∇·(h u⊗u) + g h ∇η = −c_f |u| u + τ/ρ − f k×(h u)

h is the depth, η the level, u the velocity, s the sources, τ the wind's stress and f the Coriolis parameter.
The friction c_f is g n²/h^⅓ or g/C².

`problem` holds the inputs, and `simulation` runs them. That joins `structures` to the `solver`, which drives
one of two schemes, `finite_volume` or `cbs`, and lets `transport` follow.
"""

__all__: list[str] = []
