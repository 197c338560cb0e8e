"""A study as the bytes that workers are sent."""

import pickle

import cloudpickle

from snls.errors import InputError
from snls.model.ground_state_places import with_its_ground_states
from snls.study.study import Study, own_code
from snls.study.user_code.deep_digest import Contents


def pack(study: Study) -> bytes:
    """Pickle a study with its ground states and the user's modules, which workers may lack."""
    study = with_its_ground_states(study)
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [each for each in Contents(study).user_modules if each.__name__ not in registered]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(study)
    except Exception as error:
        raise InputError(f"the study's Python code can't be sent to workers: {error}") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def fresh_copy(study: Study) -> Study:
    """Copy a study as a worker gets it, so that trying the user's code leaves no trace in it."""
    return pickle.loads(pack(study)) if own_code(study) else study
