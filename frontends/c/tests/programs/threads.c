// The models that call the program back, and the results of the ones that synchronise.
#define _GNU_SOURCE
#include "check.h"
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

static int trail;
static pthread_key_t key;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static void note(void *digit) { trail = trail * 10 + (int)(long)digit; }
static void make_key(void) { pthread_key_create(&key, note), note((void *)9); }
static void leave(void) {
  pthread_cleanup_push(note, (void *)3);
  pthread_exit((void *)42);
  pthread_cleanup_pop(0);
}

static void *run(void *exits) {
  pthread_once(&once, make_key);
  assert(!pthread_getspecific(key));
  pthread_setspecific(key, (void *)5);
  pthread_cleanup_push(note, (void *)4);
  pthread_cleanup_push(note, (void *)1);
  pthread_cleanup_pop(1);
  if (exits) leave();
  pthread_cleanup_pop(0);
  return (void *)7;
}

static long start(void *argument) {
  pthread_t thread;
  void *result;
  trail = 0;
  pthread_create(&thread, 0, run, argument);
  pthread_join(thread, &result);
  return (long)result;
}

static struct { int padding; pthread_mutex_t lock; } nested = {0, PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP};

static void twice(pthread_mutex_t *lock) {
  assert(pthread_mutex_lock(lock) == 0 && pthread_mutex_trylock(lock) == 0);
  pthread_mutex_unlock(lock);
  pthread_mutex_unlock(lock);
}

static void locks(void) {
  pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, made, assigned;
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
  pthread_mutex_init(&made, &attributes);
  assigned = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
  twice(&nested.lock), twice(&made), twice(&assigned);
  assert(pthread_mutex_trylock(&plain) == 0 && pthread_mutex_trylock(&plain) == EBUSY);
  pthread_mutex_unlock(&plain);
  sem_t semaphore;
  sem_init(&semaphore, 0, 1);
  assert(sem_wait(&semaphore) == 0 && sem_trywait(&semaphore) == -1);
}

static void early(void) { note((void *)2); }
static void late(void) { note((void *)1); }
static int finish(void) {
  assert(trail == 12);
  END;
}
__attribute__((destructor)) static void last(void) { finish(); }

int main(void) {
  assert(start(0) == 7 && trail == 915);
  assert(start(&key) == 42 && trail == 1345);
  locks();
  trail = 0;
  atexit(early), atexit(late);
  exit(0);
}
