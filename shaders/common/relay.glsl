{% for type, name, brackets in relayed | default([]) %}
uniform {{ type }} {{ prefix }}{{ name }}{{ brackets }};
flat out {{ type }} {{ name }}{{ brackets }};
{% endfor %}

// See renderer/relay.py.
void relay_uniforms() {
{% for _, name, _ in relayed | default([]) %}
    {{ name }} = {{ prefix }}{{ name }};
{% endfor %}
}
