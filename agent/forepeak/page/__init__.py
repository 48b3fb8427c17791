"""The live page. In: the daemon's topics, its history and a browser's requests. Out: HTML, and commands.

server, app, pages      listen, route each address, and draw its view
guard, logins           who may look, and who may change anything
mirror                  the newest message on each topic
site                    one site at one moment
now, charts, controls   the parts of its live view
fleet                   the table of many sites
past, past_views        looking back, which a worker process draws
"""
