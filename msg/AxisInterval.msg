# A conformal prediction interval on one axis, in the frame of the message that holds it.

# Lower end [m]. -inf when unbounded; NaN when the axis is not estimated.
float64 lower

# Upper end [m]. +inf when unbounded; NaN when the axis is not estimated.
float64 upper
