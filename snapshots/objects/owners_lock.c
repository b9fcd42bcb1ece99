// A library. A station's lock protects the fields of its channels, which are reached from either side.
// expect: race-free modular
// expect: readable
// protects: lock: channels traffic sent muted
// requires-held: account lock
// takes: channel_send lock
#include <pthread.h>
#include <stdlib.h>

struct station { pthread_mutex_t lock; struct channel *channels; long traffic; };
struct channel { struct station *station; struct channel *next; long sent; int muted; };

struct station *station_new(void) {
  struct station *s = calloc(1, sizeof *s);
  if (s) pthread_mutex_init(&s->lock, NULL);
  return s;
}

struct channel *channel_open(struct station *s) {
  struct channel *c = calloc(1, sizeof *c);
  if (!c) return NULL;
  c->station = s;  // break: c->station = station_new();
  pthread_mutex_lock(&s->lock);
  c->next = s->channels;
  s->channels = c;
  pthread_mutex_unlock(&s->lock);
  return c;
}

static void account(struct channel *c, int bytes) {
  c->sent += bytes;
  c->station->traffic += bytes;
}

int channel_send(struct channel *c, int bytes) {
  struct station *s = c->station;
  int result = -1;
  pthread_mutex_lock(&s->lock);
  if (c->muted) goto out;
  account(c, bytes);
  result = 0;
out:
  pthread_mutex_unlock(&s->lock);
  return result;
}

void station_mute(struct station *s, int muted) {
  pthread_mutex_lock(&s->lock);
  for (struct channel *c = s->channels; c; c = c->next) c->muted = muted;
  pthread_mutex_unlock(&s->lock);
}
