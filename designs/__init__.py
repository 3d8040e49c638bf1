"""What filter: specs, and one module or package a family, from spec to `Datapath`."""
