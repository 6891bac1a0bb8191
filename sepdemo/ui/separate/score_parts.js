// Who plays each part of the score. The choices are part of the panel's value, so they reach the server with
// whatever is pressed next.

const menus = () => [...element.querySelectorAll("select")];

element.addEventListener("change", () => {
  props.value = { ...props.value, players: menus().map((menu) => menu.value) };
});

watch("value", () => menus().forEach((menu, index) => (menu.value = props.value.players[index])));
