kind: graphs
graphs: {fig1: ""}
layout: spring
