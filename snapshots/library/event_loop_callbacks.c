// libevent runs a callback on the loop's thread: it races with another thread, and not with a callback.
#include <pthread.h>
#include <stddef.h>

struct event_base;
struct event;
struct event_base *event_base_new(void);
struct event *event_new(struct event_base *, int, short, void (*)(int, short, void *), void *);
int event_add(struct event *, const void *);
int event_base_dispatch(struct event_base *);

// expect: not-race-free
static int ticks, served;

static void on_tick(int fd, short what, void *counter) { ++*(int *)counter; }
static void on_request(int fd, short what, void *arg) {
  ticks = 0;
  served++;  // finding: data-race
}
static void *report(void *arg) { return (void *)(size_t)served; }  // finding: data-race
int main(void) {
  pthread_t t;
  struct event_base *base = event_base_new();
  event_add(event_new(base, -1, 0, on_tick, &ticks), NULL);
  event_add(event_new(base, 0, 2, on_request, NULL), NULL);
  pthread_create(&t, NULL, report, NULL);
  return event_base_dispatch(base);
}
