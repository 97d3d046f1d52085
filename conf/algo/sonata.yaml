name: sonata
