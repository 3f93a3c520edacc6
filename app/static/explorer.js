// For /docs. Swagger UI fills in a request's body only while its example is shown, and without one Execute does nothing.

document.addEventListener(
  "click",
  ({ target }) => {
    const operation = target.closest(".try-out__btn")?.closest(".opblock");
    operation?.querySelector(".opblock-section-request-body [data-name=example]")?.click();
  },
  true,
);
