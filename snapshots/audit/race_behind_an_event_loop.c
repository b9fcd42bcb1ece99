// The racing write is in a callback of a library with no source.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct loop;
struct watch { struct watch *next; struct loop *loop; void (*ready)(void *); void *arg; };
struct loop *loop_new(void);
void loop_watch(struct loop *, struct watch *, void (*ready)(void *), void *arg);
void loop_run(struct loop *);

struct sink { pthread_mutex_t mu; int used; long lost; };
struct worker { pthread_t thread; struct loop *loop; struct watch wake; struct sink *sink; };
struct client { int fd; struct watch readable; struct worker *worker; };
static struct worker *workers;

static void sink_put(struct sink *s) {
  pthread_mutex_lock(&s->mu);
  if (s->used == 2) {
    pthread_mutex_unlock(&s->mu);
    s->lost++;  // finding: data-race
    return;
  }
  s->used++;
  pthread_mutex_unlock(&s->mu);
}
static void on_readable(void *arg) { sink_put(((struct client *)arg)->worker->sink); }
static void on_wake(void *arg) {
  struct client *c = calloc(1, sizeof *c);
  if (!c) return;
  c->worker = arg;
  loop_watch(c->worker->loop, &c->readable, on_readable, c);
}
static void *worker_run(void *arg) {
  loop_run(((struct worker *)arg)->loop);
  return NULL;
}
int main(void) {
  if (!(workers = calloc(2, sizeof *workers))) return 1;
  for (int i = 0; i < 2; i++) {
    struct worker *w = &workers[i];
    if (!(w->sink = calloc(1, sizeof *w->sink))) return 1;
    pthread_mutex_init(&w->sink->mu, NULL);
    w->loop = loop_new();
    loop_watch(w->loop, &w->wake, on_wake, w);
  }
  for (int i = 0; i < 2; i++) pthread_create(&workers[i].thread, NULL, worker_run, &workers[i]);
  for (int i = 0;; i = !i) {
    struct sink *s = workers[i].sink;
    pthread_mutex_lock(&s->mu);
    printf("%ld lost\n", s->lost);
    s->lost = s->used = 0;  // finding: data-race
    pthread_mutex_unlock(&s->mu);
  }
}
