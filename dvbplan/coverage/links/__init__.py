"""Every path from a transmitter to a place, laid out place by place for the coverage rule."""
