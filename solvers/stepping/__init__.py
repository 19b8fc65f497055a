"""What the flow schemes share: faces, halo exchange, the choice of step, and regridding."""
