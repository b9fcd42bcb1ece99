// What only the linker or the loader makes of a variable is listed as an assumption.
static void last(void) {}
static void (*at_end)(void) __attribute__((section(".fini_array"), used)) = last;
static int entry __attribute__((section("entries"), used));
static int hot __attribute__((section(".data.hot")));

extern int optional __attribute__((weak));

int real;
extern int other;
#pragma weak other = real

int main(void) { return hot + optional; }
