"""The edge to Home Assistant's websocket, which presents its entities and services as topics.

    connection  log in; one question, one answer
    dashboard   the sensors that the energy dashboard names
    entities    an entity's state as payloads, and a payload as a service call
    wire        the threads that wait on the socket, so that nothing else has to
    will        the calls that Home Assistant makes by itself if forepeak vanishes
    link        publications in, deliveries out

`settings.entity_topic` says how the topics are named. Imported only where `home_assistant.url` is set.
"""
