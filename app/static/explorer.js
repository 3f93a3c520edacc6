// For /docs. Swagger UI fills in a request's body only while its example is shown, and without one Execute does nothing.

document.addEventListener(
  "click",
  ({ target }) => {
    const operation = target.closest(".try-out__btn")?.closest(".opblock");
    operation?.querySelector(".opblock-section-request-body [data-name=example]")?.click();
  },
  true,
);

// On the way back from a form it leaves the form's fields as the JSON body. Its own Reset puts the example there.
document.addEventListener("change", ({ target }) => {
  const operation = target.closest(".body-param-content-type")?.closest(".opblock");
  if (target.value === "application/json") setTimeout(() => operation?.querySelector(".try-out__btn.reset")?.click());
});
