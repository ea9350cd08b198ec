"""Labels each beat of an ECG, by its shape beside the patient's normal beat and by its timing."""
