"""The circuits that come with circuitlab. They use only its public interface."""
