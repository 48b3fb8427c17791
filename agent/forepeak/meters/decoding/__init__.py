"""In: a topic and its payload. Out: a reading in kW and kWh. Imports no other stage."""
