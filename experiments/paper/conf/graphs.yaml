kind: graphs
graphs: {g_a: "$G_a$", g_b: "$G_b$", g_c: "$G_c$"}
layout: circle
