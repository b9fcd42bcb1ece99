// The signal may come before the wait, which tests nothing.
#include <pthread.h>
#include <stdio.h>

struct results { int count, done; };
static pthread_mutex_t out_mu = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t out_cv = PTHREAD_COND_INITIALIZER;

static void *printer(void *arg) {
  struct results *r = arg;
  pthread_mutex_lock(&out_mu);
  pthread_cond_wait(&out_cv, &out_mu);  // finding: hang
  printf("%d\n", r->count);
  pthread_mutex_unlock(&out_mu);
  return NULL;
}
static void *scanner(void *arg) {
  struct results *r = arg;
  pthread_mutex_lock(&out_mu);
  r->count = 3;
  r->done = 1;
  pthread_cond_signal(&out_cv);
  pthread_mutex_unlock(&out_mu);
  return NULL;
}
int main(void) {
  struct results r = {0, 0};
  pthread_t a, b;
  pthread_create(&a, NULL, printer, &r);
  pthread_create(&b, NULL, scanner, &r);
  pthread_join(b, NULL);
  pthread_join(a, NULL);
  return 0;
}
